<?php
// SPDX-License-Identifier: GPL-2.0
// Run in a guest: time php-memcached's gets, check each answer, and print JSON as segload does.
// Usage: php_load.php SECONDS ROUNDS SERVER...   where a server is a path or a port

function measure($cache, $items, $seconds)
{
    $started = hrtime(true);
    for ($requests = 0; ($took = (hrtime(true) - $started) / 1e9) < $seconds; $requests += count($items)) {
        foreach ($items as [$key, $value]) {
            if ($cache->get($key) !== $value) {
                throw new Exception("wrong reply for $key");
            }
        }
    }
    return ["requests" => $requests, "seconds" => $took];
}

[, $seconds, $rounds] = $argv;
$items = array_map(fn($number) => [sprintf("%018d", $number), random_bytes(100)], range(0, 1999));
$caches = [];
foreach (array_slice($argv, 3) as $server) {
    $cache = $caches[] = new Memcached();
    is_numeric($server) ? $cache->addServer("127.0.0.1", (int)$server) : $cache->addServer($server, 0);
    foreach ($items as [$key, $value]) {
        $cache->set($key, $value);
    }
    measure($cache, $items, $seconds / 2);
}
$runs = array_fill(0, count($caches), []);
for ($round = 0; $round < $rounds; $round++) {
    foreach ($round % 2 ? array_reverse($caches, true) : $caches as $number => $cache) {
        $runs[$number][] = measure($cache, $items, $seconds);
    }
}
echo json_encode($runs);
