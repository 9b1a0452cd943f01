# Usage: memcached_fast.pl HOST PORT. See tests/e2e/protocols/test_clients.py.

use v5.36;
use Cache::Memcached::Fast;

sub bit ($outcome) { return $outcome ? 1 : 0 }

my $client = Cache::Memcached::Fast->new({servers => [join ':', @ARGV], io_timeout => 20, connect_timeout => 20});

my @keys = map {"key:$_"} 0 .. 19;
$client->set_multi(map { [$_, uc] } @keys);
say join ' ', 'multi-get', sort values $client->get_multi(@keys, 'absent')->%*;

my $token = $client->gets('key:1')->[0];
say join ' ', 'cas', (map { bit($client->cas('key:1', $token, $_)) } qw(first second)), $client->get('key:1');

$client->set('counter', 10);
say join ' ', 'counters', $client->incr('counter', 5), 0 + $client->decr('counter', 20);
say join ' ', 'touch', map { bit($client->touch($_, 1000)) } qw(key:2 absent);

# This client has no call for stats.
say join ' ', 'version', values $client->server_versions->%*;
