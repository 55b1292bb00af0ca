-- Whatever happens to a decision (a report, a timeout, an amendment, a cancel) is the difference between what it counted
-- for before and what it counts for after. So each takes a `snapshot`, changes the record, and has `post` do the rest.
local WORK_LIMIT, ACCOUNT_WORK = 2 ^ 19, 400 -- in bytes of records, which bounds how long other clients wait

local vector_length
do
  local tally = books.tallies[Period.TOTAL + 1]
  vector_length = #tally.spent
end
local NOTHING, HEAD = zeros(vector_length), '<' .. string.rep('d', News.LENGTH + 1 + vector_length / 2)
local heads, arms, plays, changed, closed_ids, is_logged, work = {}, {}, {}, {}, {}, {}, 0
local was_forgotten = {} -- by id: decisions that are known only from the archive's copy

-- False if there is none.
local function record_of(id)
  if changed[id] then return changed[id] end
  local packed = redis.call('HGET', DECISIONS, id)
  if not packed then return false end
  local record = cmsgpack.unpack(packed)
  work = work + #packed + (record.accounts and #record.accounts or 0) * (ACCOUNT_WORK + 20 * vector_length)
  return record
end

local function is_open(record)
  return record.arm and not (record.reward_source and record.consumption_source)
end

-- With its amendments. Either is false while nothing is known of it.
local function totals(record, consumption)
  local reward, used, parts = record.reward, consumption or record.consumption, false
  if not record.amendments then return reward, used end
  used = {unpack(used or NOTHING)}
  for _, amendment in ipairs(record.amendments) do
    if amendment.reward then reward, parts = add_exactly(reward or 0, parts, amendment.reward) end
    if amendment.consumption then add(used, amendment.consumption, 1) end
  end
  return reward, used
end

-- What is still held, or false once the consumption is settled. Until then, what events `used` comes out of the hold.
local function held_by(record, used)
  if record.consumption_source then return false end
  if not used then return record.hold end
  local held = {unpack(record.hold)}
  add(held, used, -1)
  for i = 1, #held, 2 do
    if held[i] < 0 then held[i], held[i + 1] = 0, 0 end
  end
  return held
end

-- The part of what was `used` that the timeout charged, or false. A refund can leave less than that charge.
local function assumed_of(record, used)
  if record.consumption_source ~= Source.ASSUMED then return false end
  local assumed = {unpack(record.consumption)}
  for i = 1, #assumed, 2 do
    if not fits({assumed[i], assumed[i + 1]}, {used[i], used[i + 1]}) then assumed[i], assumed[i + 1] = used[i], used[i + 1] end
  end
  return assumed
end

local function snapshot(record)
  local reward, used = totals(record)
  return {reward = reward, used = used, held = held_by(record, used), reward_source = record.reward_source,
    used_source = record.consumption_source, assumed = assumed_of(record, used)}
end

-- One row for the learners, who hear of a part only once it is settled.
local function tell(record, weight, reward, used, assumed, closed)
  local news = News{serial = record.serial, reward_weight = reward and weight or 0,
    consumption_weight = used and weight or 0, assumed = assumed and 1 or 0, closed = closed and 1 or 0,
    cancelled = weight > 0 and record.reward_source == Source.CANCELLED and 1 or 0, side = record.unit and record.side or 0,
    unit = record.unit or 0}
  news[#news + 1] = reward or 0
  for i = 1, vector_length, 2 do news[#news + 1] = used and used[i] + used[i + 1] / ONE or 0 end
  heads[#heads + 1], arms[#arms + 1], plays[#plays + 1] = struct.pack(HEAD, unpack(news)), record.arm, record.play or ''
end

-- a - b, where false counts as nothing.
local function difference(a, b)
  if not b then return a end
  local result = {unpack(a or NOTHING)}
  add(result, b, -1)
  return result
end

-- The old reward goes and the new one comes in two steps, since their difference could be rounded.
local function replace_reward(total, parts, old, new)
  if old == new then return total, parts end
  if old then total, parts = add_exactly(total, parts, -old) end
  if new then total, parts = add_exactly(total, parts, new) end
  return total, parts
end

-- While the decision's day is open this goes to its row, and after that to today's, as an adjustment. Accounts that were
-- deleted since are billed too.
local function post_statements(record, before, after, spent)
  local day, assumed = record.statement_day, difference(after.assumed, before.assumed)
  local is_late = not (day and is_day_open(day))
  if day and after.used_source and not before.used_source then count_holds(day, -1) end
  if (before.reward or 0) == (after.reward or 0) and same(spent or NOTHING, NOTHING) and (is_late or not assumed) then
    return
  end
  for n = 0, record.accounts and #record.accounts or 0 do
    local day_row = row_of(n == 0 and '' or record.accounts[n], is_late and booking_day() or day)
    day_row.reward, day_row.reward_parts = replace_reward(day_row.reward, day_row.reward_parts, before.reward, after.reward)
    if spent then add(is_late and day_row.adjustments or day_row.spent, spent, 1) end
    if assumed and not is_late then add(day_row.assumed, assumed, 1) end
  end
end

local function post_books(record, before, after)
  local spent, released = difference(after.used, before.used), difference(before.held, after.held)
  books.reward, books.reward_parts = replace_reward(books.reward, books.reward_parts, before.reward, after.reward)
  book(books.tallies, record.day, record.round, spent, released, -1)
  post_statements(record, before, after, spent)
  local arm_totals = books.arms > 0 and (before.reward or 0) ~= (after.reward or 0) and totals_by_arm.get(record.arm)
  if arm_totals and record.serial > arm_totals.born then
    arm_totals.reward, arm_totals.reward_parts =
      replace_reward(arm_totals.reward, arm_totals.reward_parts, before.reward, after.reward)
    totals_by_arm.set(record.arm, arm_totals)
  end
  if not record.accounts then return end
  for _, id in ipairs(record.accounts) do
    local account = account_of(id)
    if account and record.serial > account.born then
      account.reward, account.reward_parts =
        replace_reward(account.reward, account.reward_parts or false, before.reward, after.reward)
      book(account.tallies, record.day, record.round, spent, released, -1)
      -- Plays from before the count began, in an older format, were never in it.
      if after.used_source and not before.used_source then account.pending = math.max(account.pending - 1, 0) end
      touch(id)
    end
  end
end

-- `reported` is set for a caller's plain report.
local function post(id, record, before, reported)
  local after = snapshot(record)
  post_books(record, before, after)

  local new_reward = before.reward_source ~= after.reward_source or before.reward ~= after.reward
  local new_used = before.used_source ~= after.used_source or not same(before.used, after.used)
  local was_open, is_closed = not (before.reward_source and before.used_source), not is_open(record)
  local reward, used = new_reward and before.reward_source and before.reward, new_used and before.used_source and before.used
  if reward or used then tell(record, -1, reward, used, true, false) end
  reward, used = new_reward and after.reward_source and after.reward, new_used and after.used_source and after.used
  local is_cancelled = after.reward_source == Source.CANCELLED
  if reward or used or is_cancelled or (was_open and is_closed) then
    tell(record, 1, reward, used, not reported, was_open and is_closed)
  end
  changed[id] = record

  if not is_closed then return end
  if was_open then books.pending, books.observations = books.pending - 1, books.observations + 1 end
  if is_cancelled then books.observations = books.observations - 1 end
  if not is_logged[id] then is_logged[id], closed_ids[#closed_ids + 1] = true, id end
end

-- By default silence is charged, except where the hold was an expectation: that cost is rare, and did not come.
local function timeout_charge(record, held)
  if terms.on_timeout == 'release' then return NOTHING end
  if terms.on_timeout == 'charge' or not record.expected then return held end
  local charge = {unpack(held)}
  for _, resource in ipairs(record.expected) do charge[2 * resource + 1], charge[2 * resource + 2] = 0, 0 end
  return charge
end

local function time_out(id, record)
  local before = snapshot(record)
  if not record.reward_source then record.reward, record.reward_source = terms.default_reward, Source.ASSUMED end
  if not record.consumption_source then
    record.consumption, record.consumption_source = timeout_charge(record, before.held), Source.ASSUMED
  end
  books.timeouts = books.timeouts + 1
  post(id, record, before, false)
end

local function write_settled()
  local writes, packed, restored = {}, {}, {}
  for id, record in pairs(changed) do
    before_changing(DECISIONS, 'd', id)
    if not is_open(record) then record.version = queue_for_archive(id, record.version) end
    if was_forgotten[id] then restored[#restored + 1] = id end
    packed[id] = cmsgpack.pack(record)
    writes[#writes + 1], writes[#writes + 2] = id, packed[id]
  end
  in_chunks('HSET', DECISIONS, writes)
  write_archive_queue()
  if #restored > 0 then remember_for(restored, 0) end
  -- A decision that changed twice in this call is logged once, as it ended.
  local entries = {}
  for _, id in ipairs(closed_ids) do
    local record = changed[id]
    if record.round > books.unlogged_round then
      entries[#entries + 1] = cmsgpack.pack(Logged{id = id, record = packed[id]})
    end
  end
  append_log(entries)
  write_statements()
  write_accounts()
  audience.write()
  totals_by_arm.write()
  if #heads > 0 then emit(Settled{kind = 'settled', time = now, heads = table.concat(heads), arms = arms, plays = plays}) end
end
