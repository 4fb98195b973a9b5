from sactfw_learners.boosting import Boosting


class Auto(Boosting):
    pass
