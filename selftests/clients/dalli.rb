# SPDX-License-Identifier: GPL-2.0
# Usage: dalli.rb PORT

require "dalli"

def expect(got, wanted)
  raise "#{got.inspect} is not #{wanted.inspect}" unless got == wanted
end

cache = Dalli::Client.new("127.0.0.1:#{ARGV[0]}", socket_timeout: 60)

expect cache.version.values, ["1.6.42"]
items = { "list" => [1, :two], "large" => Random.bytes(300_000) }
cache.multi { items.each { |key, value| cache.set(key, value) } }
expect cache.get_multi("list", "nothing", "large"), items
expect cache.add("list", 1), false
cache.cas("list") { |list| list + [3] }
expect cache.gat("list", 100), [1, :two, 3]
expect [cache.incr("number", 1, 0, 41), cache.incr("number")], [41, 42]
expect [cache.fetch("lazy") { "first" }, cache.fetch("lazy") { "second" }], %w[first first]
expect [cache.touch("list", 100), cache.delete("list"), cache.get("list")], [true, true, nil]
expect cache.stats.values.first["limit_maxbytes"], (64 << 20).to_s
