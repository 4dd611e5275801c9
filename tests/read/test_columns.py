import datetime
import decimal
import random
import re
import shlex

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from frogwild_spark import InputError
from tests.read.reading import chosen_columns, read, saved

RNG = random.Random(5)
EDGES = [(RNG.randrange(1000, 1030), RNG.randrange(1000, 1030)) for _ in range(60)]
START = datetime.datetime(2021, 1, 1)
UNUSED_VALUES = {
    "row numbers": lambda row, rng: row,
    "keys": lambda row, rng: 70_000 + 3 * row,
    "hashes": lambda row, rng: f"{rng.getrandbits(64):x}",
    "ratings": lambda row, rng: rng.randrange(1, 6),
    "floats": lambda row, rng: rng.random(),
    "categories": lambda row, rng: rng.choice(["page", "post"]),
    "prose": lambda row, rng: rng.choice(['a "b", c', "d\te", "", "NA"]),
    "flags": lambda row, rng: rng.random() < 0.5,
    "nulls": lambda row, rng: None,
    "dates": lambda row, rng: (START + datetime.timedelta(rng.randrange(40))).date(),
    "timestamps": lambda row, rng: pd.Timestamp(START) + pd.Timedelta(rng.getrandbits(50)),
    "date numbers": lambda row, rng: 20210101 + rng.randrange(28),
    "Unix times": lambda row, rng: 1_700_000_000 + 20 * rng.randrange(40),
    "durations": lambda row, rng: datetime.timedelta(seconds=rng.randrange(99)),
    "clock times": lambda row, rng: datetime.time(rng.randrange(24)),
    "decimals": lambda row, rng: decimal.Decimal(rng.randrange(999)) / 100,
    "bytes": lambda row, rng: rng.randbytes(3),
    "lists": lambda row, rng: ["x", "y"][: rng.randrange(3)],
    "records": lambda row, rng: {"a": row},
}
UNUSED_NAMES = [
    "id",
    "key",
    "index",
    "from",
    "to",
    "source",
    "target",
    "start",
    "end",
    "valid_from",
]
UNUSED_NAMES += [
    "valid_to",
    "source_type",
    "target_type",
    "start_id",
    "end_id",
    "user_id",
    "weight",
]
UNUSED_NAMES += ["date", "name", "x", "y", "tags", "links"]
SRC_DST_NAMES = [
    ("src", "dst"),
    ("page", "link"),
    ("payer_id", "payee_id"),
    ("from_node", "to_node"),
]
UNUSED_COLUMNS = st.lists(
    st.tuples(
        st.sampled_from(UNUSED_NAMES), st.sampled_from(list(UNUSED_VALUES)), st.integers(0, 5)
    ),
    min_size=1,
    max_size=4,
    unique_by=lambda column: column[0],
)


def with_unused_columns(src_dst, as_text, unused):
    edges = [tuple(f"v{vertex}" for vertex in edge) for edge in EDGES] if as_text else EDGES
    frame, rng = pd.DataFrame(edges, columns=src_dst), random.Random(1)
    for name, kind, position in unused:
        values = [UNUSED_VALUES[kind](row, rng) for row in range(len(edges))]
        frame.insert(min(position, frame.shape[1]), name, values)
    return frame, sorted(edges)


def stored_as(form, frame, folder):
    if form == "pandas":
        return frame
    path = folder / f"edges.{form}"
    # Older pyarrow writes nanoseconds only when asked for this version.
    options = {"version": "2.6"} if form == "parquet" else {}
    getattr(frame, f"to_{form}")(path, index=False, **options)
    return path


@pytest.mark.parametrize("form", ["csv", "parquet", "pandas"])
@settings(max_examples=100)
@given(st.sampled_from(SRC_DST_NAMES), st.booleans(), UNUSED_COLUMNS)
def test_unused_columns_are_never_taken_for_src_or_dst(
    spark, tmp_path, form, src_dst, as_text, unused
):
    source = stored_as(form, with_unused_columns(src_dst, as_text, unused)[0], tmp_path)
    names = {name for name, *_ in unused}
    # Columns that are named as src and dst are taken as such, whatever they hold.
    assume(not (names & {"from", "source"} and names & {"to", "target"}))
    assume(not {"start_id", "end_id"} <= names)
    try:
        assert chosen_columns(spark, source)[0] == src_dst
    except InputError as refusal:
        assert src_dst != ("src", "dst") and re.search("--src and --dst|--header", str(refusal))


@pytest.mark.core
@pytest.mark.parametrize("form", ["csv", "parquet", "pandas"])
def test_unused_columns_of_every_type_leave_the_edges_as_they_are(spark, tmp_path, form):
    unused = [(kind, kind, position) for position, kind in enumerate(UNUSED_VALUES)]
    frame, edges = with_unused_columns(("src", "dst"), False, unused)
    assert read(spark, stored_as(form, frame, tmp_path))[0] == edges


def table_text(header, row):
    lines = (row.format(a=a, b=b, n=n, day=n % 28 + 1) for n, (a, b) in enumerate(EDGES))
    return "\n".join([header, *lines]).strip()


@pytest.mark.parametrize(
    ("header", "row", "src_dst"),
    [
        ("boss,clerk,valid_from,valid_to", "{a},{b},2021-01-{day},9999-12-31", ("boss", "clerk")),
        ("day,payer,payee", "2021-01-{day},{a},{b}", ("payer", "payee")),
        ("user,friend,rating", "{a},{b},{day}", ("user", "friend")),
        ("", "{a} {b} {day} 17000000{day:02}", ("1", "2")),
        ("id,from_id,to_id", "{n},{a},{b}", ("from_id", "to_id")),
        (",payer,payee", "{n},{a},{b}", ("payer", "payee")),
        ("", "17000000{n:02} {a} {b}", ("2", "3")),
        ("time,i,j", "{n}0,{a},{b}", ("i", "j")),
        ("user,item,plays", "{day},{a},{n}", ("user", "item")),
        ("user,title,rating", "{a},Film {b},{day}", ("user", "title")),
        ("source,target,sport,dport", "a{a},b{b},{a},{b}", ("source", "target")),
        ("src_ip,src_port,dst_ip,dst_port", "a{a},{a},b{b},{b}", ("src_ip", "dst_ip")),
        (
            "nonce,block,to_address,from_address",
            "{a},{b},a{a},b{b}",
            ("from_address", "to_address"),
        ),
        ("Target URL,Referring page URL", "/{a},/{b}", ("Referring page URL", "Target URL")),
        ("Title,Target URL,Source page URL", "T{n},/{a},/a{b}", ("Source page URL", "Target URL")),
        ("Source,Destination,Target", "/{a},/1{b},_blank", ("Source", "Destination")),
        ("a_id,b_id,a_name,b_name", "{a},{b},v{a},v{b}", ("a_id", "b_id")),
        ("user_id,item_id", "u{a},i{b}", ("user_id", "item_id")),
    ],
)
def test_a_pair_with_no_rival_is_taken_without_a_warning(spark, tmp_path, header, row, src_dst):
    assert chosen_columns(spark, saved(tmp_path, table_text(header, row))) == (src_dst, [])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,user_id,friend_id", "{n},{a},{b}"),
        ("", "3{n:02}0 {a} {b}"),
        ("kind,owner's id,owned id", "{day}.5,{a},{b}"),
    ],
)
def test_the_flags_in_a_refusal_can_be_pasted(spark, tmp_path, header, row):
    path = saved(tmp_path, table_text(header, row))
    with pytest.raises(
        InputError, match=rf"Cannot tell which columns.*\('{EDGES[0][0]}'\)"
    ) as error:
        chosen_columns(spark, path)
    _, src, _, dst = shlex.split(re.search(r"pass (--src .*?)\.( If|$)", str(error.value))[1])
    assert read(spark, path, src=src, dst=dst)[0] == sorted(EDGES)


@pytest.mark.parametrize(
    ("header", "row", "src_dst", "offer"),
    [
        (
            "page,link,source_type,target_type",
            "{a},{b},blog,news",
            "page link",
            "--src source_type",
        ),
        ("source,target,user_id,page_id", "web,app,{a},{b}", "source target", "--src user_id"),
        ("u,kind,v", "u{a},like,i{b}", "u kind", "--src u --dst v"),
        ("target,user", "{a},{b}", "target user", "--src user --dst target"),
    ],
)
def test_another_pair_that_fits_is_offered(spark, tmp_path, header, row, src_dst, offer):
    columns, (warning,) = chosen_columns(
        spark, saved(tmp_path, table_text(header, row)), header=True
    )
    assert columns == tuple(src_dst.split()) and offer in warning


def test_a_column_that_a_flag_names_proves_the_header(spark, tmp_path):
    path = saved(tmp_path, "boss,clerk\nann,bob\nbob,cy\n")
    assert read(spark, path, src="clerk")[0] == [("bob", "ann"), ("cy", "bob")]


def test_a_reading_that_may_be_meant_is_kept_with_a_warning(spark, tmp_path):
    rows = (f"{a},{b},{EDGES[n - 1][0]}" for n, (a, b) in enumerate(EDGES))
    path = saved(tmp_path, "buyer_id,seller_id,broker_id\n" + "\n".join(rows))
    src_dst, (warning,) = chosen_columns(spark, path)
    assert src_dst == ("buyer_id", "seller_id") and "--src buyer_id --dst seller_id" in warning
    assert chosen_columns(spark, path, src="buyer_id", dst="seller_id")[1] == []


def test_a_header_whose_names_are_also_ids_gets_a_warning(spark, tmp_path):
    path = saved(tmp_path, "user1,user2\nuser2,user3\nuser3,user1\n")
    assert "Pass --header or --no-header" in chosen_columns(spark, path)[1][0]
    assert chosen_columns(spark, path, header=False) == (("1", "2"), [])


def test_a_typed_table_whose_first_columns_share_no_ids_gets_a_warning(spark):
    frame = pd.DataFrame({"x": [1, 2], "y": [30, 40], "z": [500, 600]})
    assert "--src y --dst z" in chosen_columns(spark, frame)[1][0]
    assert chosen_columns(spark, frame.rename(columns={"z": "plays"})) == (("x", "y"), [])


def test_a_pandas_index_is_the_src(spark):
    frame = pd.DataFrame(EDGES, columns=["u", "v"]).assign(weight=1).set_index("u")
    assert (
        chosen_columns(spark, frame)[0]
        == chosen_columns(spark, frame, weight="weight")[0]
        == ("u", "v")
    )


def test_a_weight_and_one_other_column_are_no_edge(spark):
    with pytest.raises(InputError, match="Cannot tell which columns"):
        chosen_columns(spark, spark.range(1).selectExpr("id", "id AS w"), weight="w")


def test_a_folder_named_like_src_matters_only_if_the_files_lack_it(spark, tmp_path):
    saved(tmp_path, "src,dst\n1,2\n", "named/source=web/a.csv")
    assert chosen_columns(spark, tmp_path / "named") == (("src", "dst"), [])
    saved(tmp_path, "2,5\n", "bare/src=1/a.csv")
    with pytest.raises(InputError, match="keeps the column 'src' in folder names"):
        chosen_columns(spark, tmp_path / "bare")
