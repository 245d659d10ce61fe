"""A made-up city in the layout of JEMSS: three road nodes in a row, 6 km apart."""

import numpy as np
import tifffile

from ems_gym import load_scenario
from ems_gym.importers.jemss import import_jemss

MINUTE = 1 / 1440
NAMES = ("ambulances", "hospitals", "stations", "map", "priorities", "travel")

FILES = {
    "run/sim_config.xml": f"""<?xml version="1.0"?>
<simConfig><inputPath>$jemssDir/data/cities/town</inputPath>
<simFiles>{"".join(f"<{name}>{name}.csv</{name}>" for name in NAMES)}
<nodes>roads/nodes.csv</nodes><arcs>roads/arcs.csv</arcs>
<callGenConfig>gen.xml</callGenConfig><rNetTravels>cache-$(VERSION).jls</rNetTravels></simFiles>
<decision><dispatch>findNearestDispatchableAmb!</dispatch>
<moveUp><module>none</module></moveUp></decision></simConfig>""",
    "gen.xml": """<genConfig><sim><callDistributions>
<interarrivalTime seed="1">Exponential(1/(3*24))</interarrivalTime>
<priority>Categorical([0.6, 0, 0.4])</priority>
<dispatchDelay>Normal(30/60/60/24, 0)</dispatchDelay>
<onSceneDuration>Gamma(2, 7/60/24)</onSceneDuration>
<transport>Bernoulli(0.8)</transport>
<handoverDuration>Weibull(1.5, 18/60/24)</handoverDuration></callDistributions>
<callDensityRaster><filename>people.tif</filename></callDensityRaster></sim></genConfig>""",
    "map.csv": "map,1,\nxMin,xMax,yMin,yMax,xScale,yScale\n0,18,0,6,1,1\n",
    "stations.csv": "stations,,\nindex,x,y,capacity,,note\n1,3,3,5,,west\n2,15,4,5,,east\n",
    "hospitals.csv": "hospitals,,\nindex,x,y\n1,9,3\n2,3,3\n",
    "ambulances.csv": "ambulances,,\nindex,stationIndex,class\n1,2,1\n2,1,1\n3,2,1\n",
    "priorities.csv": "priorities,3,\npriority,name,targetResponseDuration\n"
    f"1,highPriority,{8 * MINUTE}\n2,medPriority,10/60/24\n3,lowPriority,{12 * MINUTE}\n",
    "travel.csv": "travelModes,,\ntravelModeIndex,offRoadSpeed\n1,1440\n2,720\n,,\n"
    "travelSets,,\ntravelSetIndex,priority,travelModeIndex\n"
    "1,highPriority,1\n1,medPriority,1\n1,lowPriority,2\n"
    "2,highPriority,2\n2,medPriority,2\n2,lowPriority,2\n,,\n"
    "travelSetsTiming,,\nstartTime,travelSetIndex\n0,1\n",
    "roads/nodes.csv": "nodes,,\nindex,x,y,offRoadAccess\n1.0,3,3,true\n2.0,9,3,1\n3.0,15,3,1\n"
    "4.0,15,4,false\n",
    "roads/arcs.csv": "miscData,,\narcForm,numModes\nundirected,2\n,\narcs,,\n"
    "index,fromNode,toNode,mode_1,mode_2\n"
    + "".join(f"{n},{n},{n + 1},{4 * MINUTE},{6 * MINUTE}\n" for n in (1, 2, 3)),
}
PLACED = [(33550, "d", 3, (6, 6, 0)), (33922, "d", 6, (0, 0, 0, 0, 6, 0))]


class Town:
    def __init__(self, root):
        self.root, self.folder = root, root / "data/cities/town"
        self.config, self.out = self.file("run/sim_config.xml"), root / "town.toml"
        for name, text in FILES.items():
            self.file(name).parent.mkdir(parents=True, exist_ok=True)
            self.file(name).write_text(text)
        self.write_raster(np.array([[1.0, 0.0, 3.0]]))

    def file(self, name):
        return (self.root if name.startswith("run/") else self.folder) / name

    def write_raster(self, values, tags=PLACED, **options):
        tifffile.imwrite(self.file("people.tif"), values, extratags=tags, **options)

    def edit(self, name, old, new):
        text = self.file(name).read_text()
        assert old in text
        self.file(name).write_text(text.replace(old, new))

    def add(self, element, text):
        self.file(f"{element}.csv").write_text(text)
        named = f"<{element}>{element}.csv</{element}></simFiles>"
        self.edit("run/sim_config.xml", "</simFiles>", named)

    def concentrate(self):
        """A quarter of demand is on the first road node, and the rest on the third."""
        values = np.zeros((1, 1201))
        values[0, [0, -1]] = 1, 3
        self.write_raster(
            values, [(33550, "d", 3, (0.01, 0.01, 0)), (33922, "d", 6, (0, 0, 0, 2.995, 3.01, 0))]
        )

    def load(self, nodes=8, **options):
        self.report = import_jemss(self.config, self.out, root=self.root, nodes=nodes, **options)
        return load_scenario(self.out)
