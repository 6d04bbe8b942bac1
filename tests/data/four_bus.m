% Synthetic: a ring of four buses with a chord, and one line that binds.
% Licensed under the MIT licence of this project.
function mpc = four_bus
mpc.version = '2';
mpc.baseMVA = 100;

% number type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0  0 0 0 1 1 0 220 1 1.1 0.9;
    2 2  60 10 0 0 1 1 0 220 1 1.1 0.9;
    3 2 170 20 0 0 1 1 0 220 1 1.1 0.9;
    4 1  90 10 0 0 1 1 0 220 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 50 -50 1 100 1 300 0;
    2 0 0 50 -50 1 100 1 120 0;
    3 0 0 50 -50 1 100 1 200 0;
];

% from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1 2 0.01 0.10 0 250 0 0 0 0 1 -360 360;
    2 3 0.01 0.15 0 250 0 0 0 0 1 -360 360;
    3 4 0.01 0.12 0 250 0 0 0 0 1 -360 360;
    4 1 0.01 0.20 0 250 0 0 0 0 1 -360 360;
    1 3 0.01 0.08 0  90 0 0 0 0 1 -360 360;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2 0 0 3 0.01 10 0;
    2 0 0 3 0.04 22 0;
    2 0 0 3 0.03 35 0;
];
