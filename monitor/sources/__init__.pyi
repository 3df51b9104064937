from .files.records import Records as Records
