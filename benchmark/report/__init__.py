"""Tables, figures and the leaderboard, from stored scores alone."""
