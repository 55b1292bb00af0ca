-- Take or renew the lock on migrating a campaign of an older format. ARGV: today's format, a token, the lock's seconds.
-- The campaign gets today's number at once, so that older releases stop writing to it, and keeps its own as
-- `old_format`, which keeps this release's scripts out. Gives the definition, 'busy', or false if nothing is to be done.
local CAMPAIGN, FROZEN = unpack(KEYS)
local today, token, ttl = unpack(ARGV)
local format, old_format, definition = unpack(redis.call('HMGET', CAMPAIGN, 'format', 'old_format', 'definition'))
if not format or tonumber(old_format or format) >= tonumber(today) then return false end
if (redis.call('HGET', FROZEN, '') or token) ~= token then return 'busy' end
redis.call('HSET', FROZEN, '', token)
redis.call('EXPIRE', FROZEN, ttl)
redis.call('HSET', CAMPAIGN, 'format', today, 'old_format', old_format or format)
return definition
