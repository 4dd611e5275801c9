"""The names that a saved graph has on disk.

    DIR/_FROGWILD_GRAPH               An empty file that marks the folder as a saved graph
    DIR/generation-N/tiles/           The edge blocks, as Parquet rows of the kind "Tile"
    DIR/generation-N/shards/          The vertex blocks, of the kind "Shard"
    DIR/generation-N/ids/             The vertex ids, of the kind "Ids"
    DIR/generation-N/zero_edges/      Any edges of weight 0, of the kind "ZeroEdges"
    DIR/generation-N/attributes/      Any other columns of the vertex list
    DIR/generation-N/manifest.json    The layout, provenance, schemas and checksums

On disk, an edge block is called a tile, and a vertex block a shard. These names do not follow the
code, because release 1.1 must open a graph that is saved today, and today's code must open the
graphs that users have saved. A change to any of them needs a new `FORMAT_VERSION`. That also holds
for these names, which are set elsewhere:

- the values of the column `kind`, which are the `STORED_AS` of each record class;
- the keys of the manifest, in `manifest.py`;
- the fields of `Provenance`, and the keys of its settings.
"""

FORMAT_VERSION = 2
BIPARTITE_FORMAT_VERSION = 3
"""It differs only in the stored ids of `graph/sides.py`, which release 1.1 would misread."""

MARKER_FILE = "_FROGWILD_GRAPH"
GENERATION_PREFIX = "generation-"
MANIFEST_FILE = "manifest.json"

EDGE_BLOCKS_FOLDER = "tiles"
VERTEX_BLOCKS_FOLDER = "shards"
IDS_FOLDER = "ids"
ZERO_EDGES_FOLDER = "zero_edges"
ATTRIBUTES_FOLDER = "attributes"

DATA_FOLDERS = (
    EDGE_BLOCKS_FOLDER,
    VERTEX_BLOCKS_FOLDER,
    IDS_FOLDER,
    ZERO_EDGES_FOLDER,
    ATTRIBUTES_FOLDER,
)
