<?php
// Usage: php -c INI guide_session.php. See tests/e2e/protocols/test_client_guides.py.

ini_set('display_errors', 'stderr');

function visit(string $id, ?string $value = null): string
{
    session_id($id);
    if (!session_start()) {
        return 'error';
    }
    if ($value !== null) {
        $_SESSION['value'] = $value;
    }
    $answer = $value === null ? $_SESSION['value'] ?? 'miss' : 'done';
    return session_write_close() ? $answer : 'error';
}

while (($line = fgets(STDIN)) !== false) {
    // After an echo, PHP would take the headers for sent and start no further session.
    fwrite(STDOUT, visit(...explode(' ', trim($line))) . "\n");
}
