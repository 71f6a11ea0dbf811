"""What a solve tells its user.

`monitor` shows each check to the history, the callback and the log.
`log` decides when to speak, `text` what to say, and `sinks` where to, with `live` for a terminal.
`messages` has the closing sentence of a result, and `plot` draws its history.
"""
