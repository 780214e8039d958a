"""The process that serves partitions: the only importer of Faust."""
