"""One module for each `task.type`, with `prepare(scope) -> Study`. Modules that start with an
underscore are what the tasks share."""
