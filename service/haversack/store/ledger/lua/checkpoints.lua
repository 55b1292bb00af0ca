-- Keeping a learner's state (ARGV[2]), and trimming the events behind it.
local LAG_BYTES = 2 ^ 22

-- Whether a checkpoint was made from the list that Redis has now, and not from one that a failover took back.
local function follows(checkpoint)
  if checkpoint.through < books.trimmed or checkpoint.through > books.event then return false end
  if checkpoint.through == books.trimmed or checkpoint.time == 0 then return true end
  local played = cmsgpack.unpack(redis.call('LINDEX', EVENTS, checkpoint.through - books.event - 1))
  return played.time == checkpoint.time -- any event has its time there
end

local function keep(checkpoint)
  redis.call('HSET', CAMPAIGN, 'checkpoint', ARGV[2])
  if not is_exporting() then
    -- Trimming one checkpoint behind lets a worker that lags a little go on without loading this one.
    local last = books.backlog > LAG_BYTES + #ARGV[2] and checkpoint.through or math.min(books.checkpoint, checkpoint.through)
    redis.call('LTRIM', EVENTS, last - books.trimmed, -1)
    books.trimmed = last
  end
  books.checkpoint, books.checkpoint_bytes, books.backlog = checkpoint.through, #ARGV[2], 0
end
