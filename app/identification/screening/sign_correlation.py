"""Do heat and temperature belong together, from one sample to the next?

Another week's heat follows the same schedule, and so explains much of the temperature. But it
neither causes the small moves of this week's temperature nor answers them.
"""

import numpy as np

from app.identification import limits
from app.thermal.series import FloatArray, ZoneSeries


def sign_votes(series: ZoneSeries) -> FloatArray:
    """+1 where the temperature bends the way that heat just changed, and heat then turns back.

    −1 for the opposite, and 0 where the sample says neither.
    """
    bend = np.sign(np.diff(series.zone_temp_c, 2).round(6))
    heat_change_kw = np.diff(series.hvac_kw)
    cause, answer = np.sign(heat_change_kw[:-1]), np.sign(np.diff(heat_change_kw))
    votes = np.zeros(len(series))
    votes[1:-1] = np.nan_to_num(np.where(cause == -answer, bend * cause, 0))
    return votes


def sign_correlation(votes: FloatArray) -> float:
    """Near zero for unrelated signals, and at most 1."""
    return float(votes.sum() / max(np.count_nonzero(votes), 1))


def correlation_lost(
    votes: FloatArray, usual: float, kept_share: float = limits.KEPT_CORRELATION_SHARE
) -> bool:
    """False also where there are too few votes to tell, or there never was much correlation."""
    now = sign_correlation(votes)
    sigmas = (usual - now) * np.sqrt(np.count_nonzero(votes))
    return bool(
        usual >= limits.LEAST_SIGN_CORRELATION
        and now < kept_share * usual
        and sigmas > limits.LOST_IN_SIGMAS
    )
