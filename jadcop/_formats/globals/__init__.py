"""Global constraints: functions of many variables, which a file gives by name and parameters."""
