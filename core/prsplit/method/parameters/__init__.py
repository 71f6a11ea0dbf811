"""The method's constants, by purpose. Each is read when it is used, so a script can change it."""
