"""Model files: reading them as people save them, and writing any model as one."""

from hostpara.files.model_file.reading import model_from_dict, read_model
from hostpara.files.model_file.writing import model_text, model_to_dict, save_model

__all__ = ["model_from_dict", "model_text", "model_to_dict", "read_model", "save_model"]
