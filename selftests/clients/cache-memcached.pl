# SPDX-License-Identifier: GPL-2.0
# Usage: cache-memcached.pl PORT

use strict;
use warnings;
use Cache::Memcached;
use Test::More;

my $cache = Cache::Memcached->new({
	servers => ["127.0.0.1:$ARGV[0]"], connect_timeout => 60, select_timeout => 60 });
my %items = (list => [1, "two"], number => 41, large => "x" x 300_000);

ok($cache->set($_, $items{$_})) for keys %items;
is_deeply($cache->get_multi(keys %items, "nothing"), \%items);
ok(!$cache->add("number", 1));
is($cache->incr("number"), 42);
ok($cache->delete("list", 0));
is($cache->get("list"), undef);
is($cache->stats(["misc"])->{total}{cmd_set}, 4);
done_testing();
