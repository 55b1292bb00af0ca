-- Take reports, amendments and cancels. Gives a `Verdict` on each, as far as it gets within the limit of work.

local function is_negative(vector)
  return not fits(NOTHING, vector)
end

local function amend(id, record, report, receipt)
  for _, amendment in ipairs(record.amendments or {}) do
    if amendment.id == report.event then
      if amendment.reward ~= report.reward or not same(amendment.consumption, report.consumption) then
        return 'other_event'
      end
      return amendment.receipt == receipt and 'applied' or 'duplicate'
    end
  end
  if record.amendments and #record.amendments >= MAX_EVENTS then return 'too_many_events' end
  local before = snapshot(record)
  local used = {unpack(before.used or NOTHING)}
  add(used, report.consumption or NOTHING, 1)
  if is_negative(used) then return 'below_zero' end
  if not stays_exact(report.consumption or NOTHING, false) then return 'out_of_range' end

  record.amendments = record.amendments or {}
  table.insert(record.amendments,
    Amendment{id = report.event, reward = report.reward, consumption = report.consumption, receipt = receipt})
  books.amendments = books.amendments + 1
  post(id, record, before, false)
  return 'applied'
end

local function cancel(id, record, receipt)
  if record.reward_source == Source.REPORTED or record.consumption_source == Source.REPORTED or record.amendments then
    return 'was_reported'
  end
  local before = snapshot(record)
  record.reward, record.reward_source = false, Source.CANCELLED
  record.consumption, record.consumption_source = false, Source.CANCELLED
  record.receipt, books.cancelled, books.unanswered = receipt, books.cancelled + 1, math.max(books.unanswered - 1, 0)
  uncount_play(record)
  post(id, record, before, false)
  return 'applied'
end

local function settle(id, record, report, receipt, late)
  local reward, consumption = report.reward, report.consumption
  if reward and record.reward_source == Source.REPORTED then
    if reward ~= record.reward then return 'other_reward' end
    reward = false
  end
  if consumption and record.consumption_source == Source.REPORTED then
    if not same(consumption, record.consumption) then return 'other_consumption' end
    consumption = false
  end
  if not (reward or consumption) then
    return record.receipt == receipt and 'applied' or record.receipt == -receipt and 'late' or 'duplicate'
  end
  if consumption and record.amendments and is_negative(select(2, totals(record, consumption))) then return 'below_zero' end

  local before = snapshot(record)
  if consumption and not stays_exact(consumption, before.held or record.consumption) then return 'out_of_range' end
  if reward then record.reward, record.reward_source = reward, Source.REPORTED end
  if consumption then record.consumption, record.consumption_source = consumption, Source.REPORTED end
  record.receipt = late and -receipt or receipt
  books.reports, books.lag, books.unanswered = books.reports + 1, books.lag + math.max(now - record.time, 0), 0
  if late then books.late = books.late + 1 end
  post(id, record, before, true)
  return late and 'late' or 'applied'
end

local copies = {}
for _, copy in ipairs(call.copies) do copies[copy.id] = copy end

-- Redis's record, or the archive's copy where that is sure to be current. A stub says which version is. With no stub,
-- another worker could have brought the decision back and changed it since the copy was fetched. But it would still be
-- here then, unless something that recent has been forgotten.
local function best_record(id)
  local record, copy = record_of(id), copies[id]
  if not copy or (record and not record.is_archived) then return record end
  local stub, round, version = record, record and record.round, record and record.version or 0
  record, work = cmsgpack.unpack(copy.record), work + #copy.record
  if stub then return record.round == round and (record.version or 0) >= version and record or stub end
  was_forgotten[id] = true
  return copy.absent_at and books.forgotten_event <= copy.absent_at and record
end

-- Have a report that names its arm speak of the slot that played it.
local function slot_of(record, report)
  if not (report.arm and record) or record.arm == report.arm then return record end
  for _, slate_entry in ipairs(record.slate or {}) do
    if slate_entry.arm == report.arm then
      report.id = slate_entry.id
      return best_record(report.id)
    end
  end
  return record
end

local function apply(record, report, receipt)
  if not record then return 'unknown' end
  if not record.arm then return 'skipped' end
  if report.arm and report.arm ~= record.arm then return 'other_arm' end
  if record.is_archived then return 'archived' end
  if record.reward_source == Source.CANCELLED then
    return not report.cancel and 'was_cancelled' or record.receipt == receipt and 'applied' or 'duplicate'
  end
  local late = now >= record.time + record.timeout
  if late and is_open(record) then time_out(report.id, record) end
  if report.cancel then return cancel(report.id, record, receipt) end
  if report.event then return amend(report.id, record, report, receipt) end
  return settle(report.id, record, report, receipt, late)
end

local verdicts = {}
for n, report in ipairs(call.reports) do
  if work > WORK_LIMIT then break end
  local record = slot_of(best_record(report.id), report)
  local status = apply(record, report, call.receipt + n)
  local hold = report.consumption and not report.event and record and record.arm and record.hold
  verdicts[n] = Verdict{status = status, exceeded_hold = hold and not fits(report.consumption, hold) and hold,
    missing = (status == 'unknown' or status == 'archived') and report.id}
end
write_settled()
return commit(verdicts)
