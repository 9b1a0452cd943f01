# Usage: guide_rails.rb ENVIRONMENT. See tests/e2e/protocols/test_client_guides.py.

require 'logger'
require 'active_support'
require 'active_support/cache'
require 'dalli'

config = Struct.new(:cache_store).new
binding.eval(File.read(ARGV[0]), ARGV[0])
cache = ActiveSupport::Cache.lookup_store(*config.cache_store)
# Dalli tries again after a time-out, so only its log shows that there was one.
cache.logger = Dalli.logger = Logger.new($stderr, level: Logger::WARN)

$stdout.sync = true
$stdin.each_line do |line|
  key, value = line.split
  if value
    puts cache.write(key, value) ? 'done' : 'error'
  else
    puts cache.read(key) || 'miss'
  end
end
