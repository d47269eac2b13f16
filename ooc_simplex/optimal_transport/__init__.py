"""Transport between two sets of points, whose columns are computed and never stored."""

from ooc_simplex.optimal_transport.model import TransportModel, transport

__all__ = ["TransportModel", "transport"]
