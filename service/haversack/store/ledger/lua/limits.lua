-- One kind of limit, for the campaign and for accounts. budgets/limits.py reads the same records.
-- A payer has a tally for each kind of period. A wrong clock may open a period too early, or return to one that is over,
-- so under a limit the newest tally keeps a few earlier ones, and a period that comes again goes on where it was.
local EARLIER_KEPT = 3
local floor = math.floor

-- Newest first.
local function kept_by(tally)
  return {tally, unpack(tally.earlier or {})}
end

local function is_limited(limits, period)
  for _, limit in ipairs(limits) do
    if limit.period == period then return true end
  end
  return false
end

-- Have a tally for the period that begins on the day `first`. A period before all that are kept gets none, since its
-- budget may have been spent; the newest goes on counting instead.
local function open(newest, first, keeps_earlier)
  local kept, is_after_one = kept_by(newest), false
  for _, tally in ipairs(kept) do
    if tally.since == first then return newest end
    is_after_one = is_after_one or tally.since < first
  end
  local tally = newest
  if not is_after_one then
    if not keeps_earlier then tally.since = first end
    return tally
  end
  tally.earlier, kept[EARLIER_KEPT + 1] = false, nil
  return Tally{since = first, spent = zeros(#tally.spent), held = zeros(#tally.spent), round = books.round,
    earlier = keeps_earlier and kept}
end

-- `firsts` has the first day of each current period.
local function renew(limits, tallies, firsts)
  for period = 1, #tallies do
    local tally = tallies[period]
    if tally.since ~= firsts[period] then tallies[period] = open(tally, firsts[period], is_limited(limits, period - 1)) end
  end
end

-- What counts against a period whose tally is not the newest: that tally, and those that the clock opened while it was
-- ahead, whose spend really happened in this period.
local function counted(newest, first)
  local spent, held
  for _, tally in ipairs(kept_by(newest)) do
    if tally.since >= first then
      spent, held = spent or zeros(#tally.spent), held or zeros(#tally.spent)
      add(spent, tally.spent, 1)
      add(held, tally.held, 1)
    end
    if tally.since == first then
      return Tally{since = first, spent = spent, held = held, round = tally.round, credit = tally.credit}
    end
  end
  return newest
end

-- Renew the campaign's own tallies, if this is the first decision or charge of its day.
local function begin_day(today)
  if today.day == books.day then return end
  renew(terms.limits, books.tallies, today.firsts)
  for period, newest in ipairs(books.tallies) do
    local tally = counted(newest, today.firsts[period])
    books.period_rounds[period] = tally.round
  end
  books.day = today.day
end

-- An overdrawn resource does not stop the holds that use none of it.
local function has_room(limits, tallies, firsts, hold)
  for n = 1, #limits do
    local limit = limits[n]
    local tally, first, i = tallies[limit.period + 1], firsts[limit.period + 1], 2 * limit.resource + 1
    if tally.since ~= first then tally = counted(tally, first) end
    local fraction = limit.fraction - tally.spent[i + 1] - tally.held[i + 1] - hold[i + 1]
    local whole = limit.whole - tally.spent[i] - tally.held[i] - hold[i]
    if tally.credit then whole, fraction = whole + tally.credit[i], fraction + tally.credit[i + 1] end
    whole = whole + floor(fraction / ONE)
    if whole < 0 and (hold[i] > 0 or hold[i + 1] > 0) then return false end
  end
  return true
end

-- Among the tallies that were open at a decision's round: that of its day, or else the newest. Nil if it is gone.
local function tally_of(newest, day, round)
  local found, since, fallback = nil, -1, nil
  for _, tally in ipairs(kept_by(newest)) do
    if tally.round < round then
      fallback = fallback or tally
      if tally.since <= day and tally.since > since then found, since = tally, tally.since end
    end
  end
  return found or fallback
end

-- Add to the books of the decision of this day and round. Either vector may be false.
local function book(tallies, day, round, spent, held, held_sign)
  for period = 1, #tallies do
    local tally = tallies[period]
    if tally.earlier or tally.round >= round then tally = tally_of(tally, day, round) end
    if tally then
      if spent then add(tally.spent, spent, 1) end
      if held then add(tally.held, held, held_sign) end
    end
  end
end

-- Whether the campaign's totals stay exact if they grow by `added` less `removed`, which may be false.
local function stays_exact(added, removed)
  local tally = books.tallies[Period.TOTAL + 1]
  for i = 1, #added, 2 do
    local growth = added[i] - (removed and removed[i] or 0)
    if growth > 0 and math.max(tally.spent[i], 0) + tally.held[i] + growth > MAX_TOTAL then return false end
  end
  return true
end
