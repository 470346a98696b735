// Times or counts a MASON model of JuliaDynamics/ABMFrameworksComparison, which it does not change.
//
// Usage: ModelsMason time|count CLASS STEPS SEEDS. For each seed from 1, it prints the seconds that
// the steps took, or their agent-steps.

import java.lang.reflect.Method;
import sim.engine.SimState;
import sim.field.SparseField;
import sim.util.Bag;

class ModelsMason {
    /** The virtual machine has compiled the hot code well before this. */
    static final double WARM_UP_SECONDS = 3;

    public static void main(String[] arguments) throws Exception {
        boolean counts = arguments[0].equals("count");
        Class<?> model = Class.forName(arguments[1]);
        int steps = Integer.parseInt(arguments[2]);
        int seeds = Integer.parseInt(arguments[3]);
        double warmed = 0;
        for (int seed = seeds + 1; !counts && warmed < WARM_UP_SECONDS; seed++) {
            warmed += seconds(start(model, seed), steps);
        }
        for (int seed = 1; seed <= seeds; seed++) {
            SimState state = start(model, seed);
            System.out.println(counts ? agentSteps(state, steps) : seconds(state, steps));
        }
    }

    static SimState start(Class<?> model, long seed) throws Exception {
        SimState state = (SimState) model.getConstructor(long.class).newInstance(seed);
        state.start();
        return state;
    }

    static double seconds(SimState state, int steps) {
        long began = System.nanoTime();
        for (int step = 0; step < steps; step++) {
            state.schedule.step(state);
        }
        return (System.nanoTime() - began) / 1e9;
    }

    static long agentSteps(SimState state, int steps) throws Exception {
        long sum = 0;
        for (int step = 0; step < steps; step++) {
            sum += population(state);
            state.schedule.step(state);
        }
        return sum;
    }

    static int population(SimState state) throws Exception {
        String name = state.getClass().getName();
        if (name.startsWith("Wsg")) {
            return living(field(state, "fieldSheeps")) + living(field(state, "fieldWolves"));
        }
        if (name.startsWith("Flocking")) {
            return ((SparseField) field(state, "flockers")).size();
        }
        return ((Bag) field(state, "fillSpaces")).size();
    }

    /** The model leaves its dead in their fields. */
    static int living(Object field) throws Exception {
        Bag animals = ((SparseField) field).getAllObjects();
        if (animals.isEmpty()) {
            return 0;
        }
        Method isDead = animals.get(0).getClass().getMethod("isDead");
        int count = 0;
        for (Object animal : animals) {
            count += (Boolean) isDead.invoke(animal) ? 0 : 1;
        }
        return count;
    }

    static Object field(SimState state, String name) throws Exception {
        return state.getClass().getField(name).get(state);
    }
}
