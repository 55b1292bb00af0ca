-- Count rounds, take holds and remember decisions. Gives a `Decided` for each round, or none at all.
local NONE = {}
local today, seen = call.today, call.seen

-- Whether the caller left arms out on a belief that no longer holds.
local function misjudged()
  if call.cursor < books.event and now > seen.fresh_until then return true end
  if call.cursor < books.accounts_changed or call.cursor < books.arms_changed then return true end
  for _, resource in ipairs(seen.short) do
    local tally, believed = books.tallies[Period.TOTAL + 1], seen.total
    local spent, held = tally.spent, tally.held
    tally = believed
    for i = 2 * resource + 1, 2 * resource + 2 do
      if tally.spent[i] ~= spent[i] or tally.held[i] ~= held[i] then return true end
    end
  end
  return false
end
if now < today.start or now >= today.stop or (seen and misjudged()) then return reply(NONE) end

if is_archiving and books.unarchived >= call.most_unarchived then return {'backlog'} end

books.today = today
begin_day(today)
local statement_day = booking_day()

local function stop_reason()
  if now >= terms.ends_at or books.round >= terms.horizon then return 'horizon_reached' end
  if terms.paused then return 'paused' end
  return now < terms.starts_at and 'not_started'
end

-- The slots of a slate may share an account, which must then have room for them all: `wanted` adds them up.
local function accounts_allow(draw, wanted)
  local payers = draw.accounts or NONE
  for n = 1, #payers do
    local id = payers[n]
    local account, hold = account_of(id), draw.hold or call.hold
    if not account then return false end
    local account_terms = account.terms
    if account_terms.paused or now < account_terms.starts_at or now >= account_terms.ends_at then return false end
    if wanted then
      wanted[id] = wanted[id] or zeros(#hold)
      add(wanted[id], hold, 1)
      hold = wanted[id]
    end
    renew(account_terms.limits, account.tallies, today.firsts)
    if not has_room(account_terms.limits, account.tallies, today.firsts, hold) then return false end
  end
  return true
end

local function is_affordable(draw)
  local wanted, later = draw.later and {}, draw.later or NONE
  if not has_room(terms.limits, books.tallies, today.firsts, draw.needs or call.needs) then return false end
  if not accounts_allow(draw, wanted) then return false end
  for slot = 1, #later do
    if not accounts_allow(later[slot], wanted) then return false end
  end
  return true
end

-- Whether the round was drawn on a state of its user or session that another call has changed since.
local overtaken_users = {}
local function is_overtaken(visit, user)
  if visit.changes and (overtaken_users[visit.user] or visit.changes ~= user.changes) then
    overtaken_users[visit.user] = true -- that user's later rounds were drawn on what this one would have left
    return true
  end
  local session = visit.session and session_of(visit.session)
  return visit.arm ~= (session and session.arm) or visit.side ~= (session and session.side)
end

local function is_within_caps(draw, user)
  local plays = {}
  for _, draw in ipairs(draw.arm and {draw, unpack(draw.later or NONE)} or NONE) do
    for name, play_limit in pairs(caps_on(draw.arm, draw.accounts)) do
      local play_count = user.counts[name]
      plays[name] = (plays[name] or play_count and play_count.plays or 0) + 1
      if plays[name] > play_limit.plays then return false end
    end
  end
  return true
end

local function is_in_range(draw)
  local hold = draw.hold or call.hold
  if draw.later then
    hold = {unpack(hold)}
    for _, draw in ipairs(draw.later) do add(hold, draw.hold or call.hold, 1) end
  end
  return not draw.arm or stays_exact(hold, false)
end

local draws, first_ids = cmsgpack.unpack(call.draws), {}
for n, draw in ipairs(draws) do first_ids[n] = draw.id end
local known = redis.call('HMGET', DECISIONS, unpack(first_ids))
local results, fresh, writes, ids, skips = {}, {}, {}, {}, {}
local calls, arms, plays, comparisons, traces, unsound = 0, {}, {}, {}, {}, false
local visit, user, unit -- of the round at hand

local function remember(draw, slot, slate, hold, play, counters)
  local id = draw.id
  local packed = cmsgpack.pack(Record{arm = draw.arm, probability = draw.probability, reason = draw.reason,
    phase = draw.phase or call.phase, slot = slot, slate = slate, hold = hold, play = play, offer = draw.offer,
    round = books.round, time = now, day = books.day, serial = books.plays, timeout = terms.timeout,
    accounts = draw.accounts, side = draw.side, suggested = draw.suggested, expected = terms.expected, unit = unit,
    sticky = draw.arm and visit and visit.sticky, user = counters and visit.user, counters = counters,
    statement_day = draw.arm and statement_day})
  local n = #ids + 1
  fresh[id], ids[n], writes[2 * n - 1], writes[2 * n] = packed, id, id, packed
end

local function play(draw, slot, slate)
  local hold, payers, first = draw.hold or call.hold, draw.accounts or NONE, draw.row * call.play_bytes
  book(books.tallies, books.day, books.round, false, hold, 1)
  for n = 1, #payers do
    local account_id = payers[n]
    local account = accounts[account_id]
    book(account.tallies, books.day, books.round, false, hold, 1)
    account.plays, account.pending = account.plays + 1, account.pending + 1
    touch(account_id)
    count_plays(account_id, statement_day, 1)
  end
  books.plays = books.plays + 1
  local n = #arms + 1
  arms[n], plays[n] = draw.arm, call.plays:sub(first + 1, first + call.play_bytes)
  count_arm_play(draw.arm)
  remember(draw, slot, slate, hold, plays[n], user and count_play(visit.user, user, caps_on(draw.arm, draw.accounts)))
end

local function play_slate(draw)
  local slots, slate = {draw, unpack(draw.later)}, {}
  for n, draw in ipairs(slots) do
    slate[n] = SlateEntry{id = draw.id, arm = draw.arm, probability = draw.probability, accounts = draw.accounts}
  end
  for n = 1, #slots do play(slots[n], n - 1, n == 1 and slate) end
end

local function skip(draw)
  books.skips[draw.reason] = (books.skips[draw.reason] or 0) + 1
  remember(draw, 0, draw.later and NONE or false, false, false, false)
end

-- A session counts towards the lift only while the holdout is the share at which its side was drawn.
local function follow_session(draw)
  local session = session_of(visit.session) or Session{}
  session.time, session.arm = now, draw.arm or session.arm
  if draw.side and not session.side then session.side, session.share, session.round = draw.side, call.holdout, books.round end
  store_visitor(visit.session, session)
  unit = draw.side and session.share == call.holdout and session.round
end

local function count(draw)
  local notes = draw.notes or NONE
  books.round = books.round + 1
  for n = 1, #notes do books.notes[notes[n]] = (books.notes[notes[n]] or 0) + 1 end
  traces[#traces + 1] = draw.trace and cmsgpack.pack(Trace{time = now, round = books.round, arms = draw.trace}) or nil
  unit = draw.side and books.round
  if visit and visit.session then follow_session(draw) end
  if unit then
    comparisons[#comparisons + 1] = Compared{share = call.holdout, held_out = draw.side == Side.HOLDOUT,
      agrees = draw.agrees, serial = books.plays + 1, plays = draw.arm and 1 + #(draw.later or NONE) or 0,
      unit = unit, in_session = visit and visit.session ~= false}
  end
  if not draw.arm then
    skip(draw)
    queue_for_archive(draw.id, false)
    skips[#skips + 1] = cmsgpack.pack(Logged{id = draw.id, record = fresh[draw.id]})
  elseif draw.later then
    play_slate(draw)
  else
    play(draw, 0, false)
  end
end

for n, draw in ipairs(draws) do
  local first, reason = known[n] or fresh[draw.id], stop_reason()
  visit, unit = draw.visit, false
  user = visit and visit.user and user_of(visit.user)
  if first then
    results[n] = first
    -- In a shortage, the later draws counted on a hold that this repeat does not take.
    unsound = unsound or (call.contended and draw.arm)
  elseif reason then
    calls, results[n] = calls + 1, Stopped{reason = reason, round = books.round}
    skip(Draw{id = draw.id, probability = 1, reason = reason, phase = draw.phase, later = draw.later})
    if visit and visit.session and session_of(visit.session) then follow_session(Draw{}) end
  elseif visit and is_overtaken(visit, user) then
    results[n], unsound = Stopped{reason = 'overtaken', round = books.round}, unsound or (call.contended and draw.arm)
  elseif unsound or not is_affordable(draw) or (user and not is_within_caps(draw, user)) then
    results[n] = false
  elseif not is_in_range(draw) then
    results[n], unsound = Stopped{reason = 'out_of_range', round = books.round}, call.contended
  else
    count(draw)
    calls, results[n] = calls + 1, books.round
  end
end

if calls > 0 then
  if books.unanswered == 0 then books.unanswered_at = now end
  books.pending, books.unanswered = books.pending + #plays, books.unanswered + #plays
  if call.throttled then books.throttled_round = books.round + 1 end
  for j, least in ipairs(call.least or NONE) do books.least_hold[j] = math.min(books.least_hold[j], least) end

  for id, memory in pairs(call.memories or NONE) do
    local account = account_of(id)
    if account and call.round >= account.memory_round then
      account.memory, account.memory_round, account.memory_time = memory, call.round, now
      touch(id)
    end
  end

  in_chunks('HSET', DECISIONS, writes)
  write_archive_queue()
  append_log(skips)
  append_bounded(SAMPLE, books.sample, call.sample or NONE, SAMPLE_ROUNDS, SAMPLE_BYTES)
  append_bounded(TRACES, books.traces, traces, TRACED_ROUNDS, TRACED_BYTES)
  if #plays > 0 then
    count_plays('', statement_day, #plays)
    count_holds(statement_day, #plays)
  end
  write_statements()
  write_accounts()
  write_audience()
  totals_by_arm.write()
  emit(Played{kind = 'played', time = now, calls = calls, arms = arms, plays = table.concat(plays), compared = comparisons})
  queue_due(ids)
end
return commit(results)
