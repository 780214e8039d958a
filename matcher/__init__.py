"""Match arriving workers to tasks that need a mix of skills."""
