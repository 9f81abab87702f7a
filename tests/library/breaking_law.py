"""A user's law that gives NaN once the reference passes 3 rad/s."""

import casadi as ca

from fesgen.library import Law


class UserLaw(Law):
    def effort(self, tracking):
        return 0.3 + 0.1 * ca.sqrt(3 - tracking.target_cadence)
