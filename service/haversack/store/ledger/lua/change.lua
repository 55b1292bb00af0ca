-- Replace the settings that the caller read. A change of the model comes with the checkpoint that all workers then load.
if call.checkpoint and not follows(call.checkpoint) then return {'changed'} end
local edited = edit_arms(call.arms)
if edited.status ~= 'done' and edited.status ~= 'same' then return reply(edited) end
if call.checkpoint then keep(call.checkpoint) end

-- Decisions made with the log off kept nothing of their offer, so they stay out of it.
if terms.log_size == 0 then books.unlogged_round = books.round end
terms = cmsgpack.unpack(call.terms)
trim_log()
books.start = call.new_start or books.start
books.least_hold = call.least_hold or books.least_hold
redis.call('HSET', CAMPAIGN, 'definition', call.definition, 'terms', call.terms)
record_change(call.entry)
return commit(edited)
