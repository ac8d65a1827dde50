"""A search is paid for in the epoch in which it listens."""

from support.mesh import Mesh

EPOCH_MS = 900_000


def test_a_search_that_lies_two_epochs_ahead_is_granted_until_it_is_over():
    mesh = Mesh([0])
    mesh.run(10)
    ledger, granted = mesh.cores[1].ledger, []
    ledger.costs.listen_w = 0.3
    for epoch in range(4):
        ledger.plan(epoch, 1, 1, 1000, 1)
        ledger.begin(epoch * EPOCH_MS, (epoch + 1) * EPOCH_MS, epoch, 1, 0)
        if not epoch:
            ledger.allow(20, 3 * EPOCH_MS - 1000)
        granted.append(ledger.budget_j() - ledger.budget.budget_j > 15)
    assert granted == [True, True, True, False]
