from townsmith.core.cache_folder import taking_the_lead


def test_one_at_a_time_has_the_lead_and_nobody_waits_for_it(tmp_path):
    with taking_the_lead(tmp_path.name) as first, taking_the_lead(tmp_path.name) as second:
        assert (first, second) == (True, False)
    with taking_the_lead(tmp_path.name) as later:
        assert later
