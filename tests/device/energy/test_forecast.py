from sunnode.energy.forecast import Forecast
from support.bench_supply import near


def learn_days(forecast, days, noon_w, curtailed=False, first=0):
    per_day = forecast.per_day
    for epoch in range(first * per_day, (first + days) * per_day):
        lit = 8 <= epoch % per_day * 24 / per_day < 16
        forecast.learn(epoch, noon_w if lit else 0.0, curtailed and lit)


def test_with_no_history_it_expects_a_long_night_and_a_dull_day():
    outlook_w = Forecast(900, 1.0).outlook_w(5)
    assert outlook_w[:12] == [0] * 12
    assert 0 < sum(outlook_w) < 1.5  # hours of full sun


def test_one_day_gives_the_shape():
    forecast = Forecast(900, 1.0)
    learn_days(forecast, 1, 0.3)
    assert [round(w * 100) for w in forecast.outlook_w(0)] == [0] * 8 + [30] * 8 + [0] * 8
    assert near(forecast.mean_w(), 0.1)


def test_follows_the_season():
    forecast = Forecast(900, 1.0)
    learn_days(forecast, 20, 0.3)
    learn_days(forecast, 25, 0.1, first=20)
    assert near(forecast.usual_w[12], 0.1, 0.1)


def test_a_dark_morning_lowers_today_more_than_tomorrow():
    forecast = Forecast(900, 1.0)
    learn_days(forecast, 10, 0.3)
    for epoch in range(960, 960 + 48):
        forecast.learn(epoch, 0.06 if epoch >= 960 + 32 else 0.0, False)
    outlook_w = forecast.outlook_w(12)
    assert outlook_w[0] < 0.09
    assert outlook_w[22] > 0.24


def test_a_curtailed_panel_never_lowers_the_forecast_but_may_raise_it():
    forecast = Forecast(900, 1.0)
    learn_days(forecast, 3, 0.3)
    learn_days(forecast, 10, 0.004, curtailed=True, first=3)
    assert near(forecast.power_w(12), 0.3)
    learn_days(forecast, 10, 0.5, curtailed=True, first=13)
    assert forecast.usual_w[12] > 0.4


def test_the_sun_that_filled_the_battery_stands_in_for_what_is_hidden():
    forecast = Forecast(900, 1.0)
    for epoch in range(36, 52):
        forecast.learn(epoch, 0.3 if epoch < 40 else 0.004, epoch >= 40)
    assert 0.15 < forecast.usual_w[12] < 0.3


def test_every_length_of_epoch_learns_the_daily_mean():
    for epoch_s in (60, 640, 2700, 3600, 14_400, 28_800):
        forecast = Forecast(epoch_s, 1.0)
        learn_days(forecast, 2, 0.3)
        assert near(forecast.mean_w(), 0.1, 0.05), epoch_s
    forecast = Forecast(86_400, 1.0)
    forecast.learn(7, 0.1, False)
    assert near(forecast.mean_w(), 0.1)
