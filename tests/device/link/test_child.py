from sunnode.link.child import Child


def test_long_visits_do_not_use_up_the_marks():
    """The broker's word takes four visits to come back, and each visit is five frames."""
    child = Child(1, 0, 0)
    for visit in range(20):
        for frame in range(5):
            child.took(200, 1000 * visit + 200 * (frame + 1), frame > 0)
        assert child.safe(1000 * (visit - 3)) == max(0, 1000 * (visit - 3))
