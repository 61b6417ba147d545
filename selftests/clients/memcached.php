<?php
// SPDX-License-Identifier: GPL-2.0
// Usage: memcached.php PORT text|binary|session

function expect($got, $wanted)
{
    if ($got !== $wanted) {
        throw new Exception(var_export($got, true) . " is not " . var_export($wanted, true));
    }
}

function items($port, $binary)
{
    $cache = new Memcached();
    $cache->setOption(Memcached::OPT_BINARY_PROTOCOL, $binary);
    $cache->setOption(Memcached::OPT_POLL_TIMEOUT, 60000);
    $cache->addServer("127.0.0.1", $port);

    expect(array_values($cache->getVersion()), ["1.6.42"]);
    $items = ["list" => [1, 2.5, "three"], "number" => 41, "large" => random_bytes(300000)];
    expect($cache->setMulti($items), true);
    expect($cache->getMulti(["list", "number", "nothing", "large"]) == $items, true);
    expect($cache->add("number", 1), false);
    expect($cache->increment("number"), 42);
    $cas = $cache->get("number", null, Memcached::GET_EXTENDED)["cas"];
    expect([$cache->cas($cas, "number", 1), $cache->cas($cas, "number", 2)], [true, false]);
    expect([$cache->touch("list", 100), $cache->delete("list"), $cache->get("list")],
           [true, true, false]);
    expect(current($cache->getStats())["limit_maxbytes"], 64 << 20);
    if ($binary) {
        expect($cache->increment("fresh", 1, 7), 7);
    } else {
        expect(array_diff(["number", "large"], $cache->getAllKeys()), []);
    }
}

// With the extension's defaults, which are the binary protocol and locking.
function session($port)
{
    ini_set("session.save_handler", "memcached");
    ini_set("session.save_path", "127.0.0.1:$port");
    ini_set("session.use_cookies", "0");
    expect((bool)ini_get("memcached.sess_binary_protocol"), true);

    session_id("visitor");
    for ($visits = 0; $visits < 3; $visits++) {
        expect(session_start(), true);
        expect($_SESSION["visits"] ?? 0, $visits);
        $_SESSION["visits"] = $visits + 1;
        expect(session_write_close(), true);
    }
}

[, $port, $mode] = $argv;
$mode == "session" ? session((int)$port) : items((int)$port, $mode == "binary");
