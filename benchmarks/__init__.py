"""skdoe beside its peers. From the root of the clone: ``python -m benchmarks.NAME --help``.

The manual's page of benchmarks lists the names. The peers come with the ``bench`` extra. Cases on
outside data are skipped unless the variable SKDOE_REFERENCE_DATA names the folder that holds it.
"""
