import re

import pytest

from examples import influential_customers, key_users, keywords, pyspark_imports, recommendations
from tests.support import ROOT


@pytest.mark.slow
def test_the_customers_with_long_calls_lead(spark):
    assert set(influential_customers.main(spark)["id"][:3]) == set(influential_customers.CONFIDANTS)


@pytest.mark.slow
def test_key_users_come_from_both_graphs(spark):
    assert set(key_users.main(spark)["id"][:2]) == {
        key_users.WELL_CONNECTED,
        key_users.MUCH_ANSWERED,
    }


@pytest.mark.slow
def test_the_keywords_of_the_algorithm_page_are_its_subjects(spark):
    assert {"frogs", "vertex"} <= set(keywords.main(spark)["id"])


@pytest.mark.slow
def test_users_are_recommended_new_items_of_their_own_taste(spark):
    found, bought = recommendations.main(spark), recommendations.synthetic_purchases()
    assert found.groupby("query").size().tolist() == [3] * recommendations.USERS
    assert found.merge(bought, left_on=["query", "id"], right_on=["user", "item"]).empty
    tastes = [found[name] % recommendations.TASTES for name in ("query", "id")]
    assert (tastes[0] == tastes[1]).mean() > 0.9


@pytest.mark.slow
def test_the_demo_graph_holds_a_known_import(tmp_path):
    pyspark_imports.main(tmp_path / "imports.csv")
    assert "pyspark.sql,pyspark.sql.session" in (tmp_path / "imports.csv").read_text().splitlines()


@pytest.mark.slow
def test_the_readme_example_runs(spark, tmp_path):
    names = {}
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL).group(1)
    exec(code.replace('"out/', f'"{tmp_path}/'), names)
    assert names["scores"].count() == 3
    assert {(row.query, row.id) for row in names["related"].collect()} == {("cy", "ann")}
    names["scores"].unpersist()
    names["related"].unpersist()
    assert names["result"].top_k.first().id == "bob"
