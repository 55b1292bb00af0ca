-- Give one worker the oldest decisions that wait for the archive, as `Claimed`. Other workers get none for a while.
-- That lease only saves work: two workers may copy the same decision, and no harm is done.
local LEASE_S, MOST, MOST_BYTES = 5, 1000, 2 ^ 20

local ids, versions, records, bytes = {}, {}, {}, 0
local is_taken = books.archiver and books.archiver ~= call.worker and math.abs(now - books.claimed_at) < LEASE_S
-- An export reads the archive as it was at its own moment.
if not is_taken and not is_exporting() then
  local members = redis.call('ZRANGE', UNARCHIVED, 0, MOST - 1, 'WITHSCORES')
  for n = 1, #members / 2 do
    if bytes >= MOST_BYTES then break end
    ids[n], versions[n], records[n] = members[2 * n - 1], members[2 * n], redis.call('HGET', DECISIONS, members[2 * n - 1])
    bytes = bytes + #records[n]
  end
  if #ids > 0 then books.archiver, books.claimed_at = call.worker, now end
end
measure_archive_queue()
-- This writes, so that with replicas the archive never gets what a failover could still take back.
return commit(Claimed{ids = ids, versions = versions, records = records})
