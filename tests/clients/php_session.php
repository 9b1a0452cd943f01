<?php
// Usage: php_session.php HOST PORT text|binary. Counts a visit in a session, and prints the count.

ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', "$argv[1]:$argv[2]");
ini_set('memcached.sess_binary_protocol', $argv[3] === 'binary' ? '1' : '0');
ini_set('memcached.sess_lock_wait_min', '10');
ini_set('memcached.sess_lock_wait_max', '10');
ini_set('memcached.sess_lock_retries', '2000');

session_id('visitor');
session_start() or exit(1);
$visits = $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
session_write_close() or exit(1);
echo $visits, "\n";
