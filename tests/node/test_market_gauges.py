from matcher.node.market_gauges import MOST_ROLES, by_label


def test_any_number_of_roles_gets_a_bounded_number_of_labels_and_no_slot_is_lost():
    roles = {f"role {n}": (n, 1) for n in range(1000)} | {"": (5000, 0)}
    labelled = by_label(roles)
    assert len(labelled) == MOST_ROLES + 1
    assert (labelled["(none)"], labelled["role 999"]) == ((5000, 0), (999, 1))
    assert sum(map(sum, labelled.values())) == sum(map(sum, roles.values()))
