"""Maps a function over items, on any workers, cached and resumable. It knows no study.

An experiment describes each item as a `Job` (`job`), and gives the jobs to `Engine.map` (`engine`). That
looks each one up in the `cache`, sends the others to the `workers`, and saves each result as it arrives.

A result is saved under a *key*: a digest of the job's own `digest`, and of the code that its module imports
(`source_code`). So a run finds all work that is still valid, whichever earlier run did it. Work that is out
of date has another key and is never looked at, so nothing needs to be invalidated.

This is only right if the work is made from exactly the bytes that went into the key, whatever the user
edits during the run. Each kind of file has its own guarantee:

- An occultation travels within its job, as the bytes that were hashed.
- Small files that settings name are copied once. The key and the workers both use the copy (`input_files`).
- Python holds the modules that it has imported, so a later edit does not reach them (`source_code`).
- A user's Python function runs in a process that reports the hash of each source that it compiles.
  These hashes must be the ones in the key (`validation.retrievers.function`).
- All else is checked for changes after each job (`watched_files`): large input files, a user's program, and
  those files of rosim's that may be read later.

If a check fails, the job is not saved and the run stops with a `CodeChangedError`.
"""
