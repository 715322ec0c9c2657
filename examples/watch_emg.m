function readings = watch_emg(seconds, address)
% WATCH_EMG  Follow a running `streamer run` from MATLAB or Octave, with no toolbox.
%   readings = watch_emg(10) prints the live values for 10 s, and returns a row for each reading:
%   signal time in s, velocity in m/s, the centroid's row, and the feedback. What is refused is NaN.

if nargin < 1, seconds = 10; end
if nargin < 2, address = 'http://127.0.0.1:8750'; end

readings = zeros(0, 4);
started = tic;
while toc(started) < seconds
    estimate = latest(address, 'estimate');  % for another grid, 'estimate?grid=NAME'
    map = latest(address, 'map');            % map.rms_uv is columns x rows
    trial = latest(address, 'trial');
    if isempty(estimate) || isempty(map) || isempty(trial)
        disp('no signal');
    else
        row = [estimate.t_s, or_nan(estimate.cv_m_s), or_nan(map.centroid_row), or_nan(trial.feedback_value)];
        readings(end + 1, :) = row; %#ok<AGROW>
        remarks = strjoin([{char(estimate.reason)}, reshape(cellstr(char(estimate.doubts)), 1, [])], ' ');
        fprintf('%7.2f s  %5.2f m/s  row %5.2f  feedback %6.2f %s  %s\n', row, trial.feedback_unit, remarks);
    end
    pause(0.1);
end
end

function message = latest(address, type)
% The newest message of this type, or [] if none has come for 2 s.
message = webread([address '/api/latest/' type]);
if ischar(message)  % MATLAB decodes the JSON by itself, and Octave does not
    message = jsondecode(message);
end
end

function value = or_nan(value)
% JSON's null arrives as [].
if isempty(value), value = NaN; end
end
