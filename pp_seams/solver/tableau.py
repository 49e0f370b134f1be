"""The optimality conditions of a program, solved for one active set and updated by pivots.

The variables are the columns followed by the rows. Each has a value `z` and a reduced cost `s`,
which for a row is its dual. A *free* variable has `s = 0`, and a *held* one is on a bound. So one
of the two is given, and the other follows:

    free:  given s,   z follows
    held:  given −z,  s follows

With those signs the tableau, which maps what is given to what follows, is symmetric. It is kept as
one sparse factorisation, less a term of rank one for each variable that has changed sides since.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pp_seams.grid.arrays import Bools, Floats, Sparse
from pp_seams.solver.standard_form import Point

_MOST_UPDATES = 48
"""After this many, a new factorisation costs less than it saves."""
_ROUGH = 1e5
"""A pivot whose inverse is larger leaves rounding errors that only a new factorisation clears."""


class PivotError(ArithmeticError):
    """Rounding errors, or a cost without a lower bound, kept the pivots from an answer."""


class Tableau:
    """The tableau of a matrix, the second derivatives of its columns' costs, and who is `free`."""

    def __init__(self, matrix: Sparse, curvature: Floats, free: Bools) -> None:
        entries, self._columns = matrix.tocoo(), len(curvature)
        self.free, self._curvature = free, np.pad(curvature, (0, matrix.shape[0]))
        self._curved = np.flatnonzero(curvature)
        self._sign = np.repeat([1.0, -1.0], matrix.shape[::-1])
        # SuperLU can crash on a matrix that is singular by its pattern, so the diagonal is full.
        every, rows = np.arange(len(free)), self._columns + entries.row
        values = np.concat([self._curvature + 1e-40, entries.data, entries.data])
        places = np.concat([every, rows, entries.col]), np.concat([every, entries.col, rows])
        self._system = sparse.csr_array((values, places))
        self._left, self._right = np.empty((2, _MOST_UPDATES + 2, len(free)))
        self._updates, self._is_rough = 0, False
        self._factorise()

    def at(self, point: Point) -> tuple[Floats, Floats]:
        """`z` at a point, and `s` without the linear costs."""
        slope, rows = np.split(self._system @ np.concat([point.x, -point.dual]), [self._columns])
        return np.concat([point.x, rows]), np.concat([slope, point.dual])

    def times(self, given: Floats) -> Floats:
        """The change in what follows, for each row of changes in what is given."""
        if self._is_rough:
            self._factorise()
        known = self._system @ (given * self._outer).T
        solved = self._solve(known[self._inner] + (given[:, self._inner] * self._inner_sign).T)
        follows = (self._from_inner @ solved - known).T.copy()
        follows[:, self._inner] = solved.T * self._inner_sign
        if updates := self._updates:
            follows -= given @ self._left[:updates].T @ self._right[:updates]
            follows += given * (2.0 * self._was_free - 2.0 * self.free)
        return follows

    def column(self, variable: int) -> Floats:
        """`times` for one unit of one variable."""
        if self._is_rough or self._updates >= _MOST_UPDATES:
            self._factorise()
        known, system = np.zeros(len(self.free)), self._system
        if self._outer[variable]:
            entries = slice(system.indptr[variable], system.indptr[variable + 1])
            known[system.indices[entries]] = system.data[entries]
        else:
            known[variable] = self._sign[variable]
        solved = self._solve(known[self._inner])
        follows = self._from_inner @ solved - known
        follows[self._inner] = solved * self._inner_sign
        follows -= self._left[: self._updates, variable] @ self._right[: self._updates]
        if self._was_free[variable] != self.free[variable]:
            follows[variable] += 2 if self._was_free[variable] else -2
        return follows

    def diagonal(self, variable: int, column: Floats) -> float:
        """The size of a column's own entry, found so that it has only the square of its error."""
        own = 0.0 if self.free[variable] else self._curvature.item(variable)
        moves = column[self._curved] * self.free[self._curved]
        return own + float(self._curvature[self._curved] @ (moves * moves))

    def pivot(self, variables: list[int], columns: Floats, change: list[float]) -> Floats:
        """Move one or two variables to the other side, given their `column`s as rows.

        What followed for them first moves by `change`, and so all that follows moves by the answer.
        Their own entries also have the change in `s` if they were free, and else that in `z`.
        """
        block, new = columns[:, variables], slice(self._updates, self._updates + len(variables))
        if len(variables) == 1:
            inverse = 1 / block
        else:
            (a, b), (c, d) = block.tolist()
            if not abs(b - c) < 0.01 * abs(b):
                raise PivotError
            inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        self._is_rough |= bool(max(map(abs, inverse.flat)) > _ROUGH)
        self._left[new], self._updates = columns, new.stop
        for row, variable in enumerate(variables, new.start):
            self._left[row, variable] += 1 if self.free[variable] else -1
            self.free[variable] ^= True
        return np.dot(change, np.dot(inverse, self._left[new], out=self._right[new]))

    def _factorise(self) -> None:
        """Start afresh. The unknowns are the inner variables: free columns, and held rows."""
        self._was_free, self._updates, self._is_rough = self.free.copy(), 0, False
        self._outer = self.free != (self._sign > 0)
        self._inner = np.flatnonzero(~self._outer)
        self._from_inner, self._inner_sign = self._system[self._inner].T, self._sign[self._inner]
        try:
            self._solve = splu(self._from_inner[self._inner], relax=1, panel_size=1).solve
        except RuntimeError as error:
            raise PivotError from error
        if not np.abs(self._solve(np.cos(self._inner))).max(initial=0) < 1e15:
            raise PivotError
