-- Pass past observations on to the learners, once per id.
-- No UTF-8 text starts with byte 255, so the id cannot meet a decision's.
local id = '\255' .. call.id
local known = redis.call('HGET', DECISIONS, id)
if known then return commit(repeat_status(known, call.receipt, call.digest)) end

redis.call('HSET', DECISIONS, id, cmsgpack.pack(CallMark{receipt = call.receipt, digest = call.digest}))
books.observations = books.observations + call.count
emit(Warmed{kind = 'observed', time = now, rows = call.rows, count = call.count})
queue_due({id})
return commit('applied')
