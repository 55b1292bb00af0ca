-- Pass `count` past observations, packed in `rows`, on to the learners, once per `id`. Result: whether they were new.
-- No UTF-8 text starts with byte 255, so the id cannot meet a decision's.
local id = '\255' .. call.id
local known = redis.call('HGET', DECISIONS, id)
if known then return commit(cmsgpack.unpack(known)[2] == call.receipt) end

redis.call('HSET', DECISIONS, id, cmsgpack.pack({false, call.receipt}))
redis.call('RPUSH', DUE, cmsgpack.pack({now, id}))
books.observations = books.observations + call.count
emit('observed', call.rows)
return commit(true)
