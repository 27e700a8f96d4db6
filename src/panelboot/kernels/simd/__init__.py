"""A number type with a replication in each SIMD lane, its linear algebra, and how kernels are compiled."""
