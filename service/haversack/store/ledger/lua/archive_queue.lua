-- Closed decisions wait in UNARCHIVED, oldest first, until a worker has copied them to the archive. A decision that
-- changes again joins the queue again. It is not forgotten while it waits. See claim_closed.lua and confirm_archived.lua.
local is_archiving = call.most_unarchived and terms.archive_days > 0
local queued = {}

-- Gives the version of the copy, or false if none is to be made. Of two copies, the archive keeps the later version.
-- Versions follow the clock, so that they still rise after Redis has lost writes.
-- A decision that ever had a version always gets another, or its old copy could come back.
local function queue_for_archive(id, last_version)
  if not (is_archiving or last_version) then return false end
  local version = math.max((last_version or 0) + 1, math.floor(now * 1e6))
  queued[#queued + 1], queued[#queued + 2] = version, id
  return version
end

local function measure_archive_queue()
  books.unarchived = redis.call('ZCARD', UNARCHIVED)
  books.unarchived_at = books.unarchived > 0 and redis.call('ZRANGE', UNARCHIVED, 0, 0, 'WITHSCORES')[2] / 1e6 or 0
end

local function write_archive_queue()
  if #queued == 0 then return end
  in_chunks('ZADD', UNARCHIVED, queued)
  if books.unarchived == 0 then books.unarchived_at = now end
  books.unarchived = redis.call('ZCARD', UNARCHIVED)
end
