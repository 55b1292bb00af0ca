-- Keep the learner's state (ARGV[2]) as of event `through`, only ever forward.
if call.through > books.checkpoint and call.through <= books.event then
  redis.call('HSET', CAMPAIGN, 'checkpoint', ARGV[2])
  -- Trimming one checkpoint behind lets a worker that lags a little go on without loading this one.
  redis.call('LTRIM', EVENTS, books.checkpoint - books.trimmed, -1)
  books.trimmed, books.checkpoint, books.checkpoint_bytes, books.backlog = books.checkpoint, call.through, #ARGV[2], 0
end
return commit(false)
