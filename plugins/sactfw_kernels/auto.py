from sactfw_kernels.occupancy import Occupancy


class Auto(Occupancy):
    pass
