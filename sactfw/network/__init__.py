"""Follows units from station to station, and plans a price of work for each station."""
