<?php
// Usage: php_memcached.php HOST PORT text|binary [USER PASSWORD]. See tests/e2e/protocols/test_clients.py.

function report(string $name, ...$values): void
{
    echo $name, ' ', implode(' ', array_map(fn ($each) => is_bool($each) ? (int) $each : $each, $values)), "\n";
}

$client = new Memcached();
$client->setOption(Memcached::OPT_BINARY_PROTOCOL, $argv[3] === 'binary');
if ($argc > 4) {
    $client->setSaslAuthData($argv[4], $argv[5]);
}
$client->addServer($argv[1], (int) $argv[2]);

$keys = array_map(fn ($number) => "key:$number", range(0, 19));
$client->setMulti(array_combine($keys, array_map('strtoupper', $keys)));
$found = array_values($client->getMulti([...$keys, 'absent']));
sort($found);
report('multi-get', ...$found);

$token = $client->get('key:1', null, Memcached::GET_EXTENDED)['cas'];
report('cas', $client->cas($token, 'key:1', 'first'), $client->cas($token, 'key:1', 'second'), $client->get('key:1'));

$client->set('counter', 10);
report('counters', $client->increment('counter', 5), $client->decrement('counter', 20));
report('touch', $client->touch('key:2', 1000), $client->touch('absent', 1000));
report('version', array_values($client->getStats())[0]['version']);
