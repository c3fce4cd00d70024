-- What the tests' scripts do in Ardour. tests/ardour_rig.py sets FOLDER and RATE.
AudioEngine:set_backend("None (Dummy)", "", "")

function report(...)
    print("report|" .. table.concat({...}, "|"))
end

-- Ardour applies controls and works out its delays on other threads, over several cycles.
local function settle()
    local start = AudioEngine:processed_samples()
    repeat ARDOUR.LuaAPI.usleep(10000) until AudioEngine:processed_samples() > start + RATE / 2
end

local function track()
    return Session:route_by_name("song")
end

function create(channels)
    create_session(FOLDER .. "/session", "session", RATE)
    Session:new_audio_track(channels, channels, nil, 1, "song", ARDOUR.PresentationInfo.max_order,
                            ARDOUR.TrackMode.Normal, true)
end

function open()
    assert(load_session(FOLDER .. "/session", "session"))
end

function add(format, name)
    local plugin = ARDOUR.LuaAPI.new_plugin(Session, name, ARDOUR.PluginType[format], "")
    assert(not plugin:isnil(), "Ardour has no " .. name)
    assert(track():add_processor_by_index(plugin, 0, nil, true) == 0)
end

local function insert()
    return track():nth_plugin(0):to_insert()
end

-- Each control that Ardour shows, with its label, and its number among all the controls.
local function controls()
    local plugin, found, number = insert():plugin(0), {}, 0
    for port = 0, plugin:parameter_count() - 1 do
        if plugin:parameter_is_control(port) then
            local label = plugin:parameter_label(port)
            if plugin:parameter_is_input(port) and label ~= "hidden" then
                local id = Evoral.Parameter(ARDOUR.AutomationType.PluginAutomation, 0, port)
                local control = insert():to_automatable():automation_control(id, false)
                found[#found + 1] = {label = label, number = number, port = port, control = control}
            end
            number = number + 1
        end
    end
    return found
end

local function find(label)
    for _, entry in ipairs(controls()) do
        if entry.label == label then return entry end
    end
    error("Ardour shows no " .. label)
end

function report_controls()
    for _, entry in ipairs(controls()) do
        local plugin = insert():plugin(0)
        local _, filled = plugin:get_parameter_descriptor(entry.port, ARDOUR.ParameterDescriptor())
        report(entry.label, entry.control:get_value(), filled[2].print_fmt)
    end
end

function set(label, value)
    local control = find(label).control
    control:set_value(value, PBD.GroupControlDisposition.NoGroup)
    -- The window reads each control back, and that is when a VST3's controller is given its value.
    control:get_value()
    settle()
end

-- The points are {seconds, value}.
function automate(label, points)
    local entry = find(label)
    local list = ARDOUR.LuaAPI.plugin_automation(insert(), entry.number)
    for _, point in ipairs(points) do
        list:add(Temporal.timepos_t(math.floor(point[1] * RATE)), point[2], false, false)
    end
    entry.control:set_automation_state(ARDOUR.AutoState.Play)
end

-- Connect the track's outputs to these channels of the master, from 0.
function route(channels)
    settle()
    track():panner_shell():set_bypassed(true)
    local output = track():output()
    for index = 0, output:n_ports():n_audio() - 1 do
        output:audio(index):disconnect_all()
        local channel = channels[index + 1]
        if channel then
            output:audio(index):connect(Session:master_out():input():audio(channel):name())
        end
    end
end

-- Save the session and, given a name, export it. Every script ends with this. Once it has closed an
-- export's file, Ardour 7.3 may crash, even with no plug-in. So nothing follows, and Python ends it.
function finish(name, frames)
    settle()
    Session:save_state("", false, false, false, false, false)
    if name then
        job = Session:simple_export()
        job:set_name(name)
        job:set_folder(FOLDER .. "/exports")
        job:set_range(0, frames)
        assert(job:set_preset("5d0c1c53-7c3e-4a55-9d0e-0f6f1b7e4a01") and job:check_outputs())
        print("exporting")
        io.stdout:flush()
        assert(job:run_export())
    end
    print("finished")
    io.stdout:flush()
    io.read()
end
