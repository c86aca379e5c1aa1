"""Running a plan: fitting, refitting and valuing in tasks, and publishing the results."""
