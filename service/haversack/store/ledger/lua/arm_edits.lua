-- Store, change or delete arms: all of them, or none. Gives `Edited`.
local function edit_arms(edits)
  local wanted, count, weight = {}, books.arms, books.arms_weight
  for _, arm_edit in ipairs(edits) do
    local stored, arm_totals = redis.call('HGET', ARMS, arm_edit.id), totals_by_arm.get(arm_edit.id)
    if not stored and (arm_edit.before or not arm_edit.after) then return Edited{status = 'unknown', id = arm_edit.id} end
    if stored ~= arm_edit.after then
      if arm_edit.before and stored ~= arm_edit.before then return Edited{status = 'differs', id = arm_edit.id} end
      wanted[#wanted + 1] = arm_edit
      count = count + (arm_edit.after and 1 or 0) - (stored and 1 or 0)
      weight = weight + arm_edit.weight - (arm_totals and arm_totals.weight or 0)
    end
  end
  if count > MAX_STORED_ARMS then return Edited{status = 'full'} end
  if weight > MAX_ARMS_WEIGHT then return Edited{status = 'heavy'} end
  if #wanted == 0 then return Edited{status = 'same'} end

  local ids, packed, writes = {}, {}, {}
  for n, arm_edit in ipairs(wanted) do
    local id = arm_edit.id
    ids[n], packed[n] = id, arm_edit.after
    record_change(arm_edit.entry)
    before_changing(ARMS, 'r', id)
    if arm_edit.after then
      local arm_totals = totals_by_arm.get(id) or ArmTotals{born = books.plays, plays = 0, reward = 0}
      if not arm_totals.since or arm_totals.paused ~= arm_edit.paused then arm_totals.since = books.round end
      arm_totals.weight, arm_totals.paused = arm_edit.weight, arm_edit.paused
      totals_by_arm.set(id, arm_totals)
      writes[#writes + 1], writes[#writes + 2] = id, arm_edit.after
    else
      totals_by_arm.set(id, false)
      redis.call('HDEL', ARMS, id)
    end
  end
  in_chunks('HSET', ARMS, writes)
  totals_by_arm.write()
  emit(ArmsChanged{kind = 'arms', time = now, ids = ids, arms = packed})
  books.arms, books.arms_weight, books.arms_changed = count, weight, books.event
  return Edited{status = 'done'}
end

