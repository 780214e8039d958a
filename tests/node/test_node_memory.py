from tests.node.nodes import Load, with_fault


def test_a_committed_batch_leaves_memory_without_the_garbage_collector(kafka):
    """Commits follow each other so closely that Kafka asks for some requests to be sent again."""
    with Load(kafka):
        node = kafka.start_node(launcher=with_fault("cycles", 150))
        node.wait_for_output("cycles hold")
    assert "cycles hold 0 batches" in node.output
