"""Linear and quadratic programs whose rows and columns are brought in as they are needed."""

from pp_seams.solver.lazy import solve
from pp_seams.solver.model import Answer, Columns, LazyRows, Model, Rows, Status, Terms

__all__ = ["Answer", "Columns", "LazyRows", "Model", "Rows", "Status", "Terms", "solve"]
