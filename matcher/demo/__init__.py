"""What `matcher demo` runs: through Kafka, or without it in this process."""
