"""What is kept in Kafka: plans and state."""
