-- See arm_edits.lua.
return commit(edit_arms(call.edits))
