"""Census facts about the counties: their divisions, and what each feature column counts."""

_STATES = {
    "new-england": "09 23 25 33 44 50",
    "middle-atlantic": "34 36 42",
    "east-north-central": "17 18 26 39 55",
    "west-north-central": "19 20 27 29 31 38 46",
    "south-atlantic": "10 11 12 13 24 37 45 51 54",
    "east-south-central": "01 21 28 47",
    "west-south-central": "05 22 40 48",
    "mountain": "04 08 16 30 32 35 49 56",
    "pacific": "02 06 15 41 53",
}
DIVISIONS = tuple(_STATES)

_AGES = ("under_5_years", *(f"{a}_to_{a + 4}_years" for a in range(5, 85, 5)), "85_years_and_over")
_WORK_HOME_AND_SCHOOL = """
    median_earnings_dollars class_of_worker_private_wage_and_salary_workers
    class_of_worker_government_workers class_of_worker_self_employed_workers
    class_of_worker_unpaid_family_workers travel_time_to_work_mean_travel_time_minutes
    vehicles_available_no_vehicle_available vehicles_available_1_vehicle_available
    vehicles_available_2_vehicles_available vehicles_available_3_or_more_vehicles_available
    total_households average_household_size total_families average_family_size
    nursery_school_preschool kindergarten_to_12th_grade kindergarten
    elementary_grade_1_to_grade_4 elementary_grade_5_to_grade_8 high_school_grade_9_to_grade_12
    college_undergraduate graduate_professional_school 9th_to_12th_grade_no_diploma
    associates_degree bachelors_degree bachelors_degree_or_higher
    graduate_or_professional_degree high_school_graduate_includes_equivalency
    high_school_graduate_or_higher less_than_9th_grade less_than_high_school_graduate
    population_25_to_34_years_bachelors_degree_or_higher
    population_25_to_34_years_high_school_graduate_or_higher some_college_or_associates_degree
    some_college_no_degree poverty_male poverty_female
"""
_PLACES = """
    finance public transport entertainment health service education government religion
    accommodation food cafe fast_food ice_cream pub restaurant shop_beauty shop_clothes boutique
    shop_transport retail commodity marketplace home_improvement sport public_transport
    kindergarten office recycling travel_agency tourism shop_livelihood residential dormitory
"""
FEATURE_NAMES = (
    *(f"{sex}_population" for sex in ("total", "male", "female")),
    *(f"{age}_{sex}" for age in (*_AGES, "median_age") for sex in ("total", "male", "female")),
    *_WORK_HOME_AND_SCHOOL.split(),
    *(f"poi_{kind}" for kind in _PLACES.split()),
)
POINTS_OF_INTEREST = slice(-len(_PLACES.split()), None)


def division_of(fips: str) -> str:
    """The Census division of a county, from the state part of its FIPS code."""
    return next(division for division, states in _STATES.items() if fips[:2] in states.split())
