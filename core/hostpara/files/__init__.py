"""Reading and writing what users keep on disk: model files, tables and saved runs."""
