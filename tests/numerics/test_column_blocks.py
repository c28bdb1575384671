import numpy as np
import pytest
from scipy import sparse

from hypolang.numerics.linear.column_blocks import factor_by_blocks
from hypolang.numerics.tolerances import RANK


def test_blocks_of_every_size_and_rank():
    rng = np.random.default_rng(0)
    shapes = [(width, rng.integers(width + 1)) for width in rng.integers(1, 6, 200)]
    blocks = [rng.normal(size=(7, rank)) @ rng.normal(size=(rank, width)) for width, rank in shapes]
    matrix = sparse.csr_array(sparse.block_diag(blocks))
    matrix = matrix[:, rng.permutation(matrix.shape[1])]
    factor, rank = factor_by_blocks(matrix, RANK), sum(rank for _, rank in shapes)
    orthonormal = (matrix @ factor.whitener).toarray()
    assert np.allclose(orthonormal.T @ orthonormal, np.eye(rank), atol=1e-6)
    assert abs(matrix @ factor.null).max() == pytest.approx(0, abs=1e-7)
    assert np.allclose(factor.null[factor.dropped].toarray(), np.eye(matrix.shape[1] - rank))
    assert not factor.whitener[factor.dropped].nnz


def test_a_chain_of_columns_is_one_large_block():
    assert factor_by_blocks(sparse.eye_array(600) + sparse.eye_array(600, k=1), RANK) is None
