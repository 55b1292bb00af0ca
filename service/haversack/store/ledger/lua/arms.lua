-- Stored arms. Scripts never look inside one; what they count of it is in its `ArmTotals`.
local totals_by_arm = cached_hash(ARM_TOTALS, 'p')

local function count_arm_play(id)
  local arm_totals = books.arms > 0 and totals_by_arm.get(id)
  if not arm_totals then return end
  arm_totals.plays = arm_totals.plays + 1
  totals_by_arm.set(id, arm_totals)
end

