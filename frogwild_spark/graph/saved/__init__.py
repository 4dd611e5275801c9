"""Write a prepared graph to any Spark file system, and load it again.

Read `names.py` first: it shows the folder, and says which names may never change.

    manifest.py  The file that describes a saved graph, and the checksums in it
    writing.py   Saves a graph, so that a failure leaves the old one whole
    loading.py   Caches a saved graph on the executors, and checks it for damage
    format_1.py  Converts a graph in the first format as it is loaded
"""
