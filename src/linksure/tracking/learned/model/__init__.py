"""The parts of the model, one to a file. docs/model.md numbers their equations."""
