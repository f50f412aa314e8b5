import skdoe

project = "skdoe"
release = skdoe.__version__
copyright = "2026, the skdoe developers"

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples"]
templates_path = ["_templates"]
default_role = "literal"
html_theme = "furo"

autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,Kernel,BaseSearchCV,RegressorMixin,_MetadataRequester",
}
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}


def skip_routing(app, what, name, obj, skip, options):
    """scikit-learn generates these methods, and their text links into its own manual."""
    return True if name.endswith(("_request", "_routing")) else None


def setup(app):
    app.connect("autodoc-skip-member", skip_routing)
