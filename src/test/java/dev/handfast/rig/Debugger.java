package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.jdi.Bootstrap;
import com.sun.jdi.Method;
import com.sun.jdi.VMDisconnectedException;
import com.sun.jdi.VirtualMachine;
import com.sun.jdi.connect.AttachingConnector;
import com.sun.jdi.connect.Connector.Argument;
import com.sun.jdi.connect.IllegalConnectorArgumentsException;
import com.sun.jdi.event.BreakpointEvent;
import com.sun.jdi.event.Event;
import com.sun.jdi.event.EventSet;
import com.sun.jdi.event.StepEvent;
import com.sun.jdi.event.ThreadStartEvent;
import com.sun.jdi.request.BreakpointRequest;
import com.sun.jdi.request.EventRequest;
import com.sun.jdi.request.StepRequest;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Stops threads of a service at exact calls. It does for an embedded database what a proxy does for a server. */
public final class Debugger implements AutoCloseable {

    /** Where one call is stopped. */
    public enum Stop {
        ON_ENTRY,
        ON_RETURN
    }

    private final VirtualMachine service;

    Debugger(int port) {
        AttachingConnector connector = Bootstrap.virtualMachineManager().attachingConnectors().stream()
                .filter(candidate -> candidate.name().equals("com.sun.jdi.SocketAttach"))
                .findFirst()
                .orElseThrow();
        Map<String, Argument> arguments = connector.defaultArguments();
        arguments.get("hostname").setValue(Ports.LOOPBACK);
        arguments.get("port").setValue(String.valueOf(port));
        arguments.get("timeout").setValue(String.valueOf(Wait.PATIENCE.toMillis()));
        try {
            service = connector.attach(arguments);
        } catch (IOException | IllegalConnectorArgumentsException e) {
            throw new IllegalStateException("Could not attach to the service", e);
        }
    }

    /**
     * Stops the next calls of a method of a loaded class, one for each stop, in the order they arrive. Other threads
     * run on.
     *
     * @return completes when all those calls stand still
     */
    public CompletableFuture<Void> stop(String className, String methodName, List<Stop> stops) {
        Method method = service.classesByName(className)
                .get(0)
                .methodsByName(methodName)
                .get(0);
        enable(service.eventRequestManager().createBreakpointRequest(method.location()));
        return CompletableFuture.runAsync(
                        () -> follow(new ArrayDeque<>(stops)), work -> new Thread(work, "debugger").start())
                .orTimeout(Wait.PATIENCE.toSeconds(), TimeUnit.SECONDS);
    }

    /** Stops a thread of this name, which the work starts, when it enters a method of a loaded class. Returns once it has. */
    public void stopThread(String thread, String className, String methodName, Callable<?> work) throws Exception {
        Method method = service.classesByName(className)
                .get(0)
                .methodsByName(methodName)
                .get(0);
        EventRequest starts = service.eventRequestManager().createThreadStartRequest();
        enable(starts);
        work.call();
        while (true) {
            EventSet events = service.eventQueue().remove(Wait.PATIENCE.toMillis());
            assertThat(events).as("%s reaches %s", thread, methodName).isNotNull();
            Event event = events.eventIterator().nextEvent();
            if (event instanceof BreakpointEvent) {
                event.request().disable();
                return;
            }
            if (event instanceof ThreadStartEvent started
                    && started.thread().name().equals(thread)) {
                starts.disable();
                BreakpointRequest request = service.eventRequestManager().createBreakpointRequest(method.location());
                request.addThreadFilter(started.thread());
                enable(request);
            }
            events.resume();
        }
    }

    private void follow(Queue<Stop> stops) {
        int moving = stops.size();
        while (moving > 0) {
            EventSet events = nextEvents();
            Event event = events.eventIterator().nextEvent();
            if (event instanceof StepEvent) {
                moving--;
            } else if (event instanceof BreakpointEvent call && !stops.isEmpty()) {
                if (stops.remove() == Stop.ON_ENTRY) {
                    moving--;
                } else {
                    enable(service.eventRequestManager()
                            .createStepRequest(call.thread(), StepRequest.STEP_MIN, StepRequest.STEP_OUT));
                    events.resume();
                }
            }
        }
    }

    private EventSet nextEvents() {
        try {
            return service.eventQueue().remove();
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IllegalStateException(e);
        }
    }

    private static void enable(EventRequest request) {
        request.setSuspendPolicy(EventRequest.SUSPEND_EVENT_THREAD);
        request.enable();
    }

    /** Lets the stopped threads go on, if the service still lives. */
    @Override
    public void close() {
        try {
            service.dispose();
        } catch (VMDisconnectedException killed) {
            // Nothing is left to resume.
        }
    }
}
