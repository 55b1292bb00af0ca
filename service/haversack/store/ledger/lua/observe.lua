-- Pass past observations on to the learners, once per id.
-- No UTF-8 text starts with byte 255, so the id cannot meet a decision's.
local id = '\255' .. call.id
local known = redis.call('HGET', DECISIONS, id)
if known then
  local observed = cmsgpack.unpack(known)
  return commit(observed.receipt == call.receipt and 'applied' or observed.digest == call.digest and 'duplicate' or 'conflict')
end

redis.call('HSET', DECISIONS, id, cmsgpack.pack(Observed{receipt = call.receipt, digest = call.digest}))
books.observations = books.observations + call.count
emit(Warmed{kind = 'observed', time = now, rows = call.rows, count = call.count})
queue_due({id})
return commit('applied')
