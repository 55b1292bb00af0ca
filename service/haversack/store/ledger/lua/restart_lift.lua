-- Have every worker drop its comparison with the baseline.
emit(LiftRestarted{kind = 'lift', time = now})
record_change(call.entry)
return commit(false)
