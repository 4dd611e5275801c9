import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.walk.statistics import Frontier


def vertex_block_with(out_edges):
    return VertexBlock(0, np.array(out_edges), None, None, None)


def test_a_hops_frontier_is_the_newly_reached_and_those_with_too_little_mass_to_pass_on():
    vertex_block, much = vertex_block_with([1, 1, 1, 1, 0, 1, 1]), 10**5
    before, after = np.array([[much, 0, 0, 9, 9, 9, 0], [much, much, 0, 30_000, 9, 1, much]])
    assert Frontier.after_hop(vertex_block, before, after) == (2, 2)


def test_a_walks_frontier_is_the_newly_reached_with_edges_and_those_with_a_frog_or_two():
    vertex_block = vertex_block_with([1, 1, 0, 1, 1, 1, 1, 1])
    cut_off, counted = np.array([[9, 9, 9, 0, 0, 0, 1, 9], [9, 0, 0, 0, 1, 2, 2, 0]])
    assert Frontier.after_walk(vertex_block, cut_off, counted) == (2, 2)
