"""The built-in simulated systems."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_systems() -> dict[str, str]:
    return {
        "emergency": "sactfw_systems.paper:Emergency",
        "support": "sactfw_systems.paper:Support",
        "mm1": "sactfw_systems.paper:MM1",
        "pool": "sactfw_systems.service:Pool",
        "resource": "sactfw_systems.service:Resource",
        "non_exponential": "sactfw_systems.service:NonExponential",
        "same_line": "sactfw_systems.service:SameLine",
        "products": "sactfw_systems.effects:Products",
        "jump": "sactfw_systems.effects:Jump",
        "smooth": "sactfw_systems.effects:Smooth",
        "useless": "sactfw_systems.effects:Useless",
        "crowding": "sactfw_systems.effects:Crowding",
        "no_effect": "sactfw_systems.effects:NoEffect",
        "finite": "sactfw_systems.effects:Finite",
        "binary": "sactfw_systems.yes_no:Binary",
        "rare_binary": "sactfw_systems.yes_no:RareBinary",
        "confounded": "sactfw_systems.practice:Confounded",
        "confounded_rate": "sactfw_systems.practice:ConfoundedRate",
        "rarely_visited": "sactfw_systems.practice:RarelyVisited",
        "triage": "sactfw_systems.triage:Triage",
        "daily": "sactfw_systems.daily:Daily",
        "random": "sactfw_systems.drawn:Random",
        "ward": "sactfw_systems.one_station:Ward",
        "desk": "sactfw_systems.one_station:Desk",
        "calls": "sactfw_systems.one_station:Calls",
        "hospital": "sactfw_systems.one_station:Hospital",
        "shifts": "sactfw_systems.one_station:Shifts",
        "deadline": "sactfw_systems.one_station:Deadline",
        "icu": "sactfw_systems.icu:Icu",
        "priority": "sactfw_systems.several_queues:Priority",
        "quick_first": "sactfw_systems.several_queues:QuickFirst",
        "clinic": "sactfw_systems.several_queues:Clinic",
        "fast_track": "sactfw_systems.several_queues:FastTrack",
    }
