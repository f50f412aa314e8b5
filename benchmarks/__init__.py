"""skdoe beside its peers. From the root of the clone: ``python -m benchmarks.NAME --help``.

NAME is one of designs, hartmann, optimization, surrogates, surrogate_speed and tuning. The peers
come with the ``bench`` extra. Cases on outside data are skipped unless the environment variable
SKDOE_REFERENCE_DATA names the folder that holds it.
"""
