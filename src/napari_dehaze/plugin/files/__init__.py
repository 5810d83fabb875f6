"""The reader, the writer and the samples."""
